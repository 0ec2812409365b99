#include "engine/faults/block_ranges.h"

#include <algorithm>

#include "base/require.h"

namespace diskfarm::engine {

// It goes by last blocks, since the end of a range that a client names can wrap to zero.
BlockRanges::BlockRanges(std::vector<Extent> ranges) {
  Require(!ranges.empty(), "a fault on blocks has a range");
  std::sort(ranges.begin(), ranges.end(),
            [](const Extent& a, const Extent& b) { return a.first < b.first; });
  for (const Extent& range : ranges) {
    const Lba last_so_far = runs_.empty() ? 0 : runs_.back().end() - 1;
    if (runs_.empty() || (range.first > last_so_far && range.first - last_so_far > 1)) {
      runs_.push_back(range);
    } else {
      runs_.back().blocks = std::max(last_so_far, range.end() - 1) - runs_.back().first + 1;
    }
  }
}

BlockRuns::const_iterator BlockRanges::FirstFrom(Lba lba) const {
  return std::partition_point(runs_.begin(), runs_.end(),
                              [lba](const Extent& run) { return run.end() <= lba; });
}

bool BlockRanges::Overlaps(Extent extent) const {
  const auto* const run = FirstFrom(extent.first);
  return run != runs_.end() && run->Overlaps(extent);
}

BlockRuns BlockRanges::Within(Extent extent) const {
  BlockRuns within;
  for (const auto* run = FirstFrom(extent.first); run != runs_.end() && run->Overlaps(extent);
       ++run)
    within.push_back(run->Intersect(extent));
  return within;
}

}  // namespace diskfarm::engine
