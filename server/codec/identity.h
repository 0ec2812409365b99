// Between the API's identity and the engine's.
#pragma once

#include "absl/status/statusor.h"
#include "diskfarm/v1/drives.pb.h"
#include "engine/device/identity.h"

namespace diskfarm::server {

// An error begins with the name of its field.
absl::StatusOr<engine::GivenIdentity> ToIdentity(const v1::Identity& asked);

}  // namespace diskfarm::server
