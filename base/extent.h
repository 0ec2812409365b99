// Blocks, by their addresses.
#pragma once

#include <algorithm>
#include <cstdint>

namespace diskfarm {

using Lba = uint64_t;

// A run of blocks. It may come from a CDB, so only `end()` assumes that it does not wrap.
struct Extent {
  Lba first = 0;
  uint64_t blocks = 0;

  Lba end() const { return first + blocks; }
  bool FitsIn(uint64_t capacity) const { return first <= capacity && blocks <= capacity - first; }
  bool Overlaps(const Extent& other) const {
    if (blocks == 0 || other.blocks == 0) return false;
    return first <= other.first ? other.first - first < blocks : first - other.first < other.blocks;
  }
  bool Has(Lba lba) const { return lba >= first && lba - first < blocks; }
  // The blocks common to two extents that overlap and do not wrap.
  Extent Intersect(const Extent& other) const {
    const Lba from = std::max(first, other.first);
    return {from, std::min(end(), other.end()) - from};
  }
  // The shortest extent that has the blocks of both.
  Extent Join(const Extent& other) const {
    const Lba from = std::min(first, other.first);
    return {from, std::max(end(), other.end()) - from};
  }
  // Without the blocks before `lba`.
  Extent From(Lba lba) const {
    const Lba from = std::clamp(lba, first, end());
    return {from, end() - from};
  }
  bool operator==(const Extent&) const = default;
};

struct Geometry {
  uint32_t block_size = 512;
  uint64_t blocks = 0;

  uint64_t bytes() const { return blocks * block_size; }
  bool operator==(const Geometry&) const = default;
};

}  // namespace diskfarm
