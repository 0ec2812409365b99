// Layers count in sectors of about 512 bytes, so that a layer means the same under any block size.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>

#include "base/extent.h"

namespace diskfarm::storage {

// A layer's map has one database entry for each page of this many sectors.
inline constexpr uint64_t kPageSectors = 128;
// A value is read whole for any part of it, and each value costs a lookup. Stored entries of logs
// depend on this size; docs/reference/performance.md has the reason for it.
inline constexpr uint64_t kValueSectors = 32;
inline constexpr uint64_t kChunkSectors = 8;

// How the blocks of one volume lie on sectors: one of 512 to 1,023 bytes takes one sector, and one
// of 4,096 eight. All sectors that are passed with it are those of whole blocks.
struct BlockFormat {
  static constexpr bool Allows(uint64_t block_size) {
    return block_size >= 512 && block_size < 1024 * kChunkSectors;
  }

  uint32_t sectors_per_block() const { return std::bit_floor(block_size) / 512; }
  uint32_t chunk_blocks() const { return kChunkSectors / sectors_per_block(); }
  Extent SectorsOf(Extent blocks) const {
    return {blocks.first * sectors_per_block(), blocks.blocks * sectors_per_block()};
  }
  uint64_t BlocksIn(uint64_t sectors) const { return sectors / sectors_per_block(); }
  size_t BytesIn(uint64_t sectors) const { return BlocksIn(sectors) * block_size; }

  uint32_t block_size = 512;
};

// The pages that have some of `sectors`, which is not empty.
inline Extent PagesOf(Extent sectors) {
  const uint64_t first = sectors.first / kPageSectors;
  return {first, (sectors.end() - 1) / kPageSectors - first + 1};
}

inline Extent SectorsOfPage(uint64_t page) { return {page * kPageSectors, kPageSectors}; }

// The leading part of `sectors` that one value holds.
inline Extent FirstValueOf(Extent sectors) {
  return {sectors.first, std::min(sectors.blocks, kValueSectors - sectors.first % kValueSectors)};
}

// How many values hold `sectors`, which is not empty.
inline uint64_t CountValuesOf(Extent sectors) {
  return (sectors.end() - 1) / kValueSectors - sectors.first / kValueSectors + 1;
}

}  // namespace diskfarm::storage
