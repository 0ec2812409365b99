#pragma once

#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "server/cluster/kubernetes.h"
#include "server/cluster/worker.h"

namespace diskfarm::server {

// Sends a request to the Kubernetes API, for a coroutine of `worker`, and gives what `read` makes
// of the object that comes back. `read` may throw as nlohmann::json does.
template <typename Result>
Async<absl::StatusOr<Result>> ReadObject(Worker& worker, Kubernetes& api,
                                         const Kubernetes::Request& request,
                                         Result (*read)(const nlohmann::json&)) {
  const auto send = [&](auto done) { api.Send(request, std::move(done)); };
  DISKFARM_CO_ASSIGN_OR_RETURN(const std::string body,
                               co_await worker.Await<absl::StatusOr<std::string>>(send));
  try {
    co_return read(nlohmann::json::parse(body));
  } catch (const nlohmann::json::exception& error) {
    co_return absl::UnavailableError(
        absl::StrCat("the Kubernetes API's answer is malformed: ", error.what()));
  }
}

// For an object of which it only matters that it is there.
inline bool Exists(const nlohmann::json& /*object*/) { return true; }

// For a failure whose code would mislead a client.
inline absl::Status AsUnavailable(const absl::Status& status) {
  return status.ok() ? status : absl::UnavailableError(status.message());
}

}  // namespace diskfarm::server
