#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace diskfarm::server {

// The API of the cluster that this process runs in, reached as its pod's service account.
class Kubernetes {
 public:
  static absl::StatusOr<Kubernetes> InCluster();

  // The namespace of the pod.
  const std::string& name_space() const { return name_space_; }

  // Blocks for a few seconds at most, and returns the response's body. Gives NotFound for 404,
  // AlreadyExists for 409, and Unavailable for any other failure. One thread at a time may call it.
  absl::StatusOr<std::string> Send(const char* verb, const std::string& path,
                                   const std::string& body = "");

 private:
  Kubernetes(std::string origin, std::string name_space);

  std::string origin_;
  std::string name_space_;
  std::unique_ptr<void, void (*)(void*)> curl_;
};

}  // namespace diskfarm::server
