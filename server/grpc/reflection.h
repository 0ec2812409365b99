#pragma once

#include <memory>

#include "server/grpc/call.h"

namespace diskfarm::server {

// Takes the call if `path` is that of gRPC's reflection service. The library's own lists only the
// services that have generated code.
bool TakeReflection(absl::string_view path, const std::shared_ptr<Call>& call);

}  // namespace diskfarm::server
