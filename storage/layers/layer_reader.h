// Reads through a chain of layers, from any thread. These calls block as far as `reach` lets them.
#pragma once

#include <memory>
#include <vector>

#include "storage/block_types.h"
#include "storage/kv/database.h"
#include "storage/layers/layer.h"
#include "storage/layers/page.h"

namespace diskfarm::storage {

// The mapped runs that `top` shows in `sectors`, in order.
absl::StatusOr<std::vector<Run>> FindRuns(Database& database, std::shared_ptr<Layer> top,
                                          Extent sectors, Database::Reach reach);

// The data of `sectors`: that of the mapped `runs`, which are in order, and zeros between them.
// Gives Aborted if a value is missing, as when its sectors were overwritten since FindRuns().
absl::StatusOr<Bytes> ReadRuns(Database& database, const std::vector<Run>& runs, Extent sectors,
                               BlockFormat format, Database::Reach reach);

// Describes at least the first of `sectors`, and counts in sectors. It reads no value.
absl::StatusOr<MappedRun> ProbeSectors(Database& database, const std::shared_ptr<Layer>& top,
                                       Extent sectors);

// The numbers of the first `limit` of `pages` that one layer has.
absl::StatusOr<std::vector<uint64_t>> ListPages(Database& database, const Layer& layer,
                                                Extent pages, size_t limit);

}  // namespace diskfarm::storage
