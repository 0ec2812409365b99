#pragma once

#include <vector>

#include "absl/container/inlined_vector.h"
#include "absl/types/span.h"
#include "base/extent.h"

namespace diskfarm::engine {

// Runs of blocks in ascending order, none touching the next.
using BlockRuns = absl::InlinedVector<Extent, 1>;

// The blocks that a fault matches, as the fewest runs. It never changes, and a search takes
// logarithmic time. Until it is validated, a run may be one that fits on no disk.
class BlockRanges {
 public:
  BlockRanges(Extent only) : runs_({only}) {}
  // From at least one range. They may come in any order, and overlap.
  explicit BlockRanges(std::vector<Extent> ranges);

  // At least one.
  absl::Span<const Extent> runs() const { return runs_; }

  bool Overlaps(Extent extent) const;
  bool Has(Lba lba) const { return Overlaps({lba, 1}); }
  // Those of its blocks that are in `extent`, which must not wrap.
  BlockRuns Within(Extent extent) const;

 private:
  // The first run that ends after `lba`.
  BlockRuns::const_iterator FirstFrom(Lba lba) const;

  BlockRuns runs_;
};

}  // namespace diskfarm::engine
