#pragma once

#include <atomic>
#include <map>
#include <set>
#include <tuple>

#include "diskfarm/v1/namespaces.pb.h"
#include "server/cluster/peers.h"
#include "server/cluster/placements.h"
#include "server/cluster/remote_ports.h"
#include "server/farm/catalog.h"

namespace diskfarm::server {

// One replica's view of a farm that has several. A namespace lives where its placement says, and
// the Kubernetes API's atomic create is the only agreement that there is. Thread-safe; callbacks
// run on any thread, perhaps at once.
class Cluster {
 public:
  struct Options {
    Replica self;
    uint16_t grpc_port = 0;  // Every replica has the same ports.
    uint16_t iscsi_port = 0;
    // For this replica's own questions to the others.
    std::function<std::string()> authorization;
    // The namespaces of --config, and what makes the disks of one that has been placed here.
    std::set<std::string> declared;
    std::function<absl::Status(const std::string& space)> declare;
    std::shared_ptr<Share> discovery_memory;  // For the list of the other replicas' ports.
  };

  struct Query {
    bool operator<(const Query& other) const {
      return std::tie(space, creates, hops) < std::tie(other.space, other.creates, other.hops);
    }

    std::string space;
    bool creates = false;  // Whether a namespace that has no place is to get one.
    int hops = 0;          // How often the call has been forwarded.
  };

  struct Home {
    std::string replica;        // Empty for this one.
    std::shared_ptr<void> pin;  // Keeps the placement while the namespace is still empty.
  };

  using Ports = absl::StatusOr<std::shared_ptr<const RemotePorts>>;

  Cluster(const Catalog& catalog, Kubernetes api, Peers& peers, Options options);

  // Makes this replica's placements agree with its store, or goes on trying while the API is away.
  // Blocks. It fails only if the declared disks cannot be made.
  absl::Status Join();
  // Runs the callbacks that are due, and no later ones. Call it once no gRPC call is left.
  void Stop();

  // A namespace that has no place, and is not to get one, is at home here.
  void Locate(const Query& query, Callback<absl::StatusOr<Home>> done);
  // How to pass a call on to the replica that holds its namespace, unless it has gone in circles.
  absl::StatusOr<Peers::Hop> NextHop(const Query& query, const std::string& replica,
                                     std::string authorization) const;
  // Says that the catalog may no longer hold the namespace.
  void NoteEmptied(const std::string& space);

  // survey.cc
  // One page of the namespaces of all replicas, for ListNamespaces or ListUsage.
  template <typename Request, typename Response>
  void ListEverywhere(const Request& request, const std::string& authorization,
                      Callback<Response> done);
  // The iSCSI ports of the other replicas that answer. It fails if there is no memory for them.
  void ListPortsElsewhere(Callback<Ports> done);
  // "IP:PORT" of the portal that has the namespace; empty if it is this one.
  void FindPortal(const std::string& space, Callback<absl::StatusOr<std::string>> done);

 private:
  using Clock = std::chrono::steady_clock;

  struct CachedPlacement {
    std::string replica;
    Clock::time_point trusted_until;
  };

  std::optional<Home> Recall(const Query& query);
  Home Own(const std::string& space);
  Home Remember(const std::string& space, const std::string& replica);
  std::shared_ptr<void> PinLocked(const std::string& space) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  Peers::Hop LastHopTo(const std::string& replica) const;
  absl::Status AskFor(const std::string& space, const std::string& replica);

  // These run on the registrar.
  absl::StatusOr<Home> Resolve(const Query& query, Clock::time_point asked);
  absl::StatusOr<Home> ResolveWithoutApi(const Query& query);
  absl::StatusOr<std::string> ChooseReplica(const std::string& space);
  absl::StatusOr<Placements::Size> Measure();
  absl::Status ReleaseIfEmpty(const std::string& space);
  absl::Status Reconcile();
  void RetryAfter(const absl::Status& failure);
  void Survey(Callback<std::vector<std::string>> with_replicas);
  // This runs on the surveyor.
  Ports SurveyPorts(const std::vector<std::string>& replicas);

  const Catalog& catalog_;
  Peers& peers_;
  Options options_;

  Mutex mutex_;
  std::map<std::string, int> owned_ ABSL_GUARDED_BY(mutex_);  // With the number of pins on each.
  std::map<std::string, CachedPlacement> elsewhere_ ABSL_GUARDED_BY(mutex_);
  // Those that the registrar has not begun.
  std::map<Query, std::vector<Callback<absl::StatusOr<Home>>>> lookups_ ABSL_GUARDED_BY(mutex_);
  std::vector<Callback<Ports>> port_askers_ ABSL_GUARDED_BY(mutex_);  // Whose survey has not begun.
  std::weak_ptr<RemotePorts> ports_;                                  // The surveyor's.

  Loop registrar_loop_;
  Loop surveyor_loop_;
  Lane registrar_{registrar_loop_};  // Makes every call to the API, one at a time.
  Lane surveyor_{surveyor_loop_};    // Asks all replicas, which must not hold up a lookup.

  // The registrar's.
  Placements placements_;
  uint32_t replicas_;
  absl::Status last_failure_;
  Clock::time_point failed_at_;
  std::unique_ptr<Timer> retry_;
};

}  // namespace diskfarm::server
