// A drive's SavedHealth as records of its volume. server/farm/catalog.proto has their contents.
#pragma once

#include "absl/status/statusor.h"
#include "engine/device/health.h"
#include "storage/volume/stored_volume.h"

namespace diskfarm::server {

void WriteHealth(const engine::HealthUpdate& update, storage::RecordChanges& changes);
absl::StatusOr<engine::SavedHealth> ReadHealth(const storage::Records& records);

}  // namespace diskfarm::server
