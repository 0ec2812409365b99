// What a power loss makes of the changes in a write cache. Users replay failures by seed, so every
// draw here is part of the API.
#pragma once

#include <vector>

#include "absl/types/span.h"
#include "storage/block_types.h"
#include "storage/cache/change.h"
#include "storage/cache/sequence_map.h"

namespace diskfarm::storage {

// For each block, the newest of the durable `changes` that has it. Older changes have no part in
// that block any more.
SequenceMap DurableCoverOf(absl::Span<Change* const> changes);

// Cuts the kept blocks of the cached ones of `changes`, which are oldest first, and returns the
// blocks that they lose. The result depends on `loss` and on their order, kinds and extents alone.
std::vector<Extent> ApplyPowerLoss(const PowerLoss& loss, absl::Span<Change* const> changes);

}  // namespace diskfarm::storage
