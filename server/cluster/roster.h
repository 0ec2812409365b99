#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "server/cluster/kubernetes.h"
#include "server/cluster/peers.h"
#include "server/cluster/replica.h"
#include "server/cluster/worker.h"

namespace diskfarm::server {

// Which replicas a farm has, and how to reach them. For the worker's coroutines, unless it says
// otherwise. `until` is as Kubernetes::Request::retry_until.
//
// A pod that is replaced has a new address, while DNS gives the old one for some time more. So
// before each new connection the address is taken from the pod's own object, and DNS serves only
// when the API does not tell.
class Roster {
 public:
  using Time = Kubernetes::Clock::time_point;
  using Ips = std::vector<std::string>;  // One of each family that it has, so never empty.

  // The chart gives a replica the right to read as many pods.
  static constexpr uint32_t kMaxReplicas = 256;

  struct Options {
    Replica self;
    uint16_t grpc_port = 0;   // Every replica has the same.
    std::string own_address;  // At which this one reaches itself.
    // For this replica's own questions to the others.
    std::function<std::string()> authorization;
  };

  struct Size {
    uint32_t replicas = 0;
    uint32_t placeable = 0;           // New namespaces go to the ordinals below this.
    std::vector<std::string> claims;  // The names of a pod's volume claims begin with these.
  };

  enum class Standing {
    kMember,      // Also one that is down, or still stopping.
    kScaledAway,  // Its volume is there, so it can come back whole.
    kGone,
  };

  Roster(Worker& worker, Kubernetes& api, Peers& peers, Options options)
      : worker_(worker), api_(api), peers_(peers), options_(std::move(options)) {}

  Async<absl::StatusOr<Size>> Measure(Time until);
  // As it was last measured; nothing if it never was.
  std::optional<uint32_t> replicas() const { return replicas_; }
  Async<absl::StatusOr<Standing>> StandingOf(const std::string& replica, Time until);

  // Gives NotFound if the replica has no pod.
  Async<absl::StatusOr<Ips>> Find(const std::string& replica, Time until = {});
  // For any thread: the same, if a connection to the replica is open.
  std::optional<Ips> Recall(const std::string& replica);
  // For any thread.
  Peers::Peer PeerAt(const std::string& replica, const Ips& ips) const;

  // For a replica's own answer, which may be this one's. Without an `authorization` it asks with
  // full access. NotFound only ever comes from the replica.
  Async<absl::Status> Ask(const std::string& replica, const google::protobuf::Message& request,
                          google::protobuf::Message& response,
                          const std::string* authorization = nullptr, Time until = {});

 private:
  Async<absl::StatusOr<Ips>> LookUp(const std::string& replica, Time until);
  std::optional<Ips> LastSeen(const std::string& replica);
  std::string PathOf(const char* kind, const std::string& name) const;

  Worker& worker_;
  Kubernetes& api_;
  Peers& peers_;
  const Options options_;
  std::optional<uint32_t> replicas_;
  std::map<std::string, SharedQuestion<absl::StatusOr<Ips>>> lookups_;
  Mutex mutex_;
  std::map<std::string, Ips> seen_ ABSL_GUARDED_BY(mutex_);
  Loop resolver_loop_;  // The C library's lookups block.
  Lane resolver_{resolver_loop_};
};

}  // namespace diskfarm::server
