#pragma once

#include "server/farm/farm.h"

namespace diskfarm::server {

// Hosts the store's namespaces and its `volumes`, which it empties, and ends once every disk runs.
// It takes no account of the limits, so that all that was stored is served. It is the farm's first
// operation, and may block the control loop.
Async<absl::Status> LoadFarm(Farm& farm, storage::Store& store,
                             std::vector<storage::StoredVolume>& volumes);

}  // namespace diskfarm::server
