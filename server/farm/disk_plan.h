#pragma once

#include "absl/status/statusor.h"
#include "diskfarm/v1/disks.pb.h"
#include "engine/unit/unit_config.h"
#include "proto/names.h"
#include "server/farm/saved_state.h"

namespace diskfarm::server {

// A disk's settings, checked and with the defaults filled in that depend on no other disk.
struct DiskPlan {
  static absl::StatusOr<DiskPlan> From(const Name& name, const v1::Disk& asked);
  // For a disk that exists, and may have been resized since.
  static absl::StatusOr<DiskPlan> OfStored(const Name& name, v1::Disk settings);
  // With the settings of its `source`, but for its geometry, and a target, names and health of its
  // own.
  static absl::StatusOr<DiskPlan> ForClone(const Name& name, v1::Disk source, Geometry geometry);

  Name name;
  v1::Disk settings;
  Geometry geometry;
  engine::UnitConfig config;  // Without its unique id, store, clock and way of saving.
  LoadedState first_state;
};

// For a field with presence, whose empty or zero value differs from one that is not given.
bool IsSameIn(const google::protobuf::Message& one, const google::protobuf::Message& other,
              const google::protobuf::FieldDescriptor* field);

// Rounds up.
absl::StatusOr<uint64_t> BlocksIn(uint64_t size_bytes, uint32_t block_size);

// The first setting of `asked` that `existing` has otherwise, or empty.
std::string FirstDifference(const v1::Disk& existing, v1::Disk asked);

}  // namespace diskfarm::server
