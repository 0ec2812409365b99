#pragma once

#include <optional>
#include <string>
#include <vector>

#include "server/cluster/kubernetes.h"
#include "server/cluster/replica.h"
#include "server/cluster/worker.h"

namespace diskfarm::server {

struct Placement {
  std::string space;
  std::string replica;  // The pod that holds it.
  // Says that the namespace was deleted while the replica was scaled away, and that its copy is to
  // go if it ever comes back.
  bool is_deletion = false;
  std::string object;
  std::string uid;
};

// Which replica holds which namespace, as Placement objects in the Kubernetes API. A replica makes
// only its own, and deletes another's only once that has left the farm. For the worker's
// coroutines. Calls fail with Unavailable, and `until` is as Kubernetes::Request::retry_until.
class Placements {
 public:
  using Time = Kubernetes::Clock::time_point;
  using List = absl::StatusOr<std::vector<Placement>>;

  Placements(Worker& worker, Kubernetes& api, Replica self)
      : worker_(worker), api_(api), self_(std::move(self)) {}

  Async<absl::StatusOr<std::optional<Placement>>> Find(const std::string& space, Time until);
  // Places it here unless it has a place, and returns the one that it then has.
  Async<absl::StatusOr<Placement>> Claim(const std::string& space, Time until);
  // Does nothing if another has taken its place meanwhile.
  Async<absl::Status> Remove(const Placement& placement, Time until);
  Async<absl::Status> NoteDeletion(const Placement& placement, Time until);

  Async<List> ListOwn(Time until);
  // All deletions, and the placements on the ordinals from `replicas` on.
  Async<List> ListStrays(uint32_t replicas, Time until);

 private:
  std::string Collection() const;
  Async<List> Select(std::string labels, Time until);

  Worker& worker_;
  Kubernetes& api_;
  const Replica self_;
};

}  // namespace diskfarm::server
