#pragma once

#include <iterator>
#include <map>
#include <optional>
#include <vector>

#include "base/extent.h"

namespace diskfarm {

// How the runs of a set have changed: by first block, the length of the run, or zero if it is gone.
using RunChanges = std::map<Lba, uint64_t>;

// A set of blocks, as the fewest extents. No extent that it is given may wrap.
class ExtentSet {
 public:
  static constexpr size_t kBytesOfARun = 48;  // In memory.

  void Add(Extent extent) {
    if (extent.blocks == 0) return;
    Lba first = extent.first;
    Lba end = extent.end();
    for (auto it = first_by_end_.lower_bound(first); it != first_by_end_.end() && it->second <= end;
         it = first_by_end_.erase(it)) {
      first = std::min(first, it->second);
      end = std::max(end, it->first);
    }
    first_by_end_[end] = first;
  }

  // The same, for a set whose runs are stored one by one.
  void Add(Extent extent, RunChanges& changes) {
    if (extent.blocks == 0) return;
    Extent joined = extent;
    for (const Extent& run : Touching(extent)) {
      changes[run.first] = 0;
      joined = joined.Join(run);
    }
    changes[joined.first] = joined.blocks;
    Add(extent);
  }
  void Clear(RunChanges& changes) {
    for (const auto& [end, first] : first_by_end_) changes[first] = 0;
    first_by_end_.clear();
  }

  // The runs that Add() would join with `extent`.
  std::vector<Extent> Touching(Extent extent) const {
    std::vector<Extent> runs;
    for (auto it = first_by_end_.lower_bound(extent.first);
         it != first_by_end_.end() && it->second <= extent.end(); ++it) {
      runs.push_back({it->second, it->first - it->second});
    }
    return runs;
  }

  // Returns the blocks that were in the set.
  std::vector<Extent> Remove(Extent extent) {
    std::vector<Extent> removed;
    while (const std::optional<Extent> part = FirstIn(extent)) {
      const auto whole = first_by_end_.extract(first_by_end_.upper_bound(part->first));
      if (whole.mapped() < part->first) first_by_end_[part->first] = whole.mapped();
      if (part->end() < whole.key()) first_by_end_[whole.key()] = part->end();
      removed.push_back(*part);
    }
    return removed;
  }

  // The same, for a set whose runs are stored one by one.
  std::vector<Extent> Remove(Extent extent, RunChanges& changes) {
    for (const Extent& run : Touching(extent)) {
      if (!run.Overlaps(extent)) continue;
      changes[run.first] = extent.first > run.first ? extent.first - run.first : 0;
      if (extent.end() < run.end()) changes[extent.end()] = run.end() - extent.end();
    }
    return Remove(extent);
  }

  // The first run of blocks that are both in the set and in `extent`.
  std::optional<Extent> FirstIn(Extent extent) const {
    const auto it = first_by_end_.upper_bound(extent.first);
    if (it == first_by_end_.end()) return std::nullopt;
    const Extent held = {it->second, it->first - it->second};
    return held.Overlaps(extent) ? std::optional(held.Intersect(extent)) : std::nullopt;
  }

  std::vector<Extent> extents() const {
    std::vector<Extent> all;
    all.reserve(first_by_end_.size());
    for (const auto& [end, first] : first_by_end_) all.push_back({first, end - first});
    return all;
  }

  bool empty() const { return first_by_end_.empty(); }
  size_t size() const { return first_by_end_.size(); }

 private:
  std::map<Lba, Lba> first_by_end_;
};

}  // namespace diskfarm
