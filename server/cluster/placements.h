#pragma once

#include <set>
#include <string>

#include "server/cluster/kubernetes.h"
#include "server/cluster/replica.h"

namespace diskfarm::server {

// Which replica holds which namespace, as Placement objects in the Kubernetes API. A replica makes
// and deletes only its own. Calls block, and fail with Unavailable.
class Placements {
 public:
  struct Size {
    uint32_t replicas = 0;
    uint32_t placeable = 0;  // New namespaces go to the ordinals below this.
  };

  Placements(Kubernetes api, Replica self) : api_(std::move(api)), self_(std::move(self)) {}

  // The pod that holds it; empty if none does.
  absl::StatusOr<std::string> Find(const std::string& space);
  // Places it here unless it has a place, and returns the pod that then holds it.
  absl::StatusOr<std::string> Claim(const std::string& space);
  // Removes its placement if that is here.
  absl::Status Release(const std::string& space);
  absl::StatusOr<std::set<std::string>> ListOwn();
  absl::StatusOr<Size> GetSize();

 private:
  std::string Collection() const;
  std::string NameOf(const std::string& space) const;

  Kubernetes api_;
  const Replica self_;
};

}  // namespace diskfarm::server
