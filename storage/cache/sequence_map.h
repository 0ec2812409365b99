#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "absl/container/btree_map.h"
#include "base/extent.h"

namespace diskfarm::storage {

// Gives some blocks a sequence number each, in memory that grows with the runs and not the blocks.
class SequenceMap {
 public:
  struct Entry {
    Extent extent;
    uint64_t sequence = 0;
  };

  void Assign(Extent extent, uint64_t sequence);
  // Forgets the blocks of `extent` whose number is at most `sequence`.
  void EraseThrough(Extent extent, uint64_t sequence);

  // The first run in `extent`, cut to that.
  std::optional<Entry> FirstIn(Extent extent) const;
  // The parts of `extent` that have no number above `sequence`, in order.
  std::vector<Extent> WithoutLater(Extent extent, uint64_t sequence) const;

 private:
  absl::btree_map<Lba, Entry> by_end_;
};

}  // namespace diskfarm::storage
