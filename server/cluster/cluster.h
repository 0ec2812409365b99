#pragma once

#include <atomic>
#include <map>
#include <set>
#include <tuple>

#include "diskfarm/v1/namespaces.pb.h"
#include "server/cluster/placements.h"
#include "server/cluster/remote_ports.h"
#include "server/cluster/roster.h"
#include "server/farm/catalog.h"

namespace diskfarm::server {

// One replica's view of a farm that has several. A namespace lives where its placement says, and
// the Kubernetes API's atomic create is the only agreement that there is. Whatever is about one
// namespace takes its turn, and waits for no other. Thread-safe; callbacks run on any thread,
// perhaps at once.
class Cluster {
 public:
  using Clock = Kubernetes::Clock;

  struct Options {
    Roster::Options roster;
    uint16_t iscsi_port = 0;  // Every replica has the same.
    // The namespaces of --config, and what makes the disks of one that has been placed here.
    std::set<std::string> declared;
    std::function<void(const std::string& space, Done)> declare;
    std::function<void(const std::string& space, Done)> delete_namespace;
    std::shared_ptr<Share> discovery_memory;  // For the list of the other replicas' ports.
  };

  enum class Purpose {
    kUse,
    kCreate,  // A namespace that has no place is to get one.
    kDelete,  // That is done here if its replica has left the farm.
  };

  struct Query {
    bool operator<(const Query& other) const {
      return std::tie(space, purpose, hops) < std::tie(other.space, other.purpose, other.hops);
    }

    std::string space;
    Purpose purpose = Purpose::kUse;
    int hops = 0;  // How often the call has been forwarded.
  };

  struct Home {
    std::string replica;  // Empty for this one.
    Roster::Ips ips;
    std::shared_ptr<void> pin;  // Keeps the placement while the namespace is still empty.
    bool is_deleted = false;    // By this lookup, so that nothing is left to do.
  };

  using Ports = absl::StatusOr<std::shared_ptr<const RemotePorts>>;

  Cluster(const Catalog& catalog, std::unique_ptr<Kubernetes> api, Peers& peers, Options options);

  // reconcile.cc
  // Makes this replica's placements agree with its store, or goes on trying while the API is away.
  // Blocks. It fails only if the declarations have a mistake.
  absl::Status Join();
  // Says that the catalog may no longer hold the namespace.
  void NoteEmptied(const std::string& space);
  // Whether that agreement is still to be made.
  bool is_behind() const { return is_behind_; }
  // From now on, nothing waits for an API that says to try again later.
  void Hurry() { api_->StopRetrying(); }
  // Runs the callbacks that are due, and no later ones. Call it once no gRPC call is left.
  void Stop();

  // cluster.cc
  // A namespace that has no place, and is not to get one, is at home here. While the API asks for
  // patience, the lookup has it until the caller's `deadline`, or for a minute.
  void Locate(const Query& query, Clock::time_point deadline, Callback<absl::StatusOr<Home>> done);
  // How to pass a call on to the replica that holds its namespace, unless it has gone in circles.
  absl::StatusOr<Peers::Hop> NextHop(const Query& query, const Home& home,
                                     std::string authorization) const;
  // "IP:PORT" of the portal that has the namespace, of the initiator's family if it has both; empty
  // if it is this one.
  void FindPortal(const std::string& space, bool prefers_ipv6, Clock::time_point deadline,
                  Callback<absl::StatusOr<std::string>> done);

  // survey.cc
  // One page of what all replicas have, for ListNamespaces, ListUsage or ListDiskStatuses.
  template <typename Request, typename Response>
  void ListEverywhere(const Request& request, const std::string& authorization,
                      Clock::time_point deadline, Callback<absl::StatusOr<Response>> done);
  // The iSCSI ports of the other replicas that answer. It fails if there is no memory for them.
  void ListPortsElsewhere(Callback<Ports> done);

 private:
  using Names = std::vector<std::string>;

  struct Sighting {
    std::string replica;
    Clock::time_point trusted_until;
  };

  struct Lookup {
    std::vector<Callback<absl::StatusOr<Home>>> askers;
    Clock::time_point until;
  };

  static Clock::time_point WithinAMinute(Clock::time_point deadline) {
    return std::min(deadline, Clock::now() + std::chrono::minutes(1));
  }
  const Replica& self() const { return options_.roster.self; }

  std::optional<Home> Recall(const Query& query);
  std::string LastSeenOn(const std::string& space);
  Home Own(const std::string& space);
  std::shared_ptr<void> PinLocked(const std::string& space) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool DisownIfEmpty(const std::string& space);

  // The rest is for the worker.
  Async<bool> Answer(const Query& query);
  Async<absl::StatusOr<Home>> Resolve(const Query& query, Clock::time_point until);
  Async<absl::StatusOr<Home>> ResolveWithoutApi(const Query& query, const absl::Status& failure);
  Async<absl::StatusOr<Home>> ResolveWithoutPod(const Query& query, const Placement& placement,
                                                Clock::time_point until);
  Async<absl::StatusOr<Home>> Place(const Query& query, Clock::time_point until);
  Async<absl::StatusOr<Home>> Reach(const std::string& space, const std::string& replica,
                                    Clock::time_point until);
  Async<absl::Status> AskFor(const std::string& space, const std::string& replica);
  Async<bool> Holds(std::string space, std::string replica);
  Async<bool> IsUp(std::string space, std::string replica);

  Async<absl::Status> Reconcile();
  Async<absl::Status> FinishDeletion(const Placement& deletion);
  Async<absl::Status> Reclaim(const std::string& space);
  Async<absl::Status> Declare(const std::string& space, bool may_claim);
  Async<absl::Status> ReleaseIfEmpty(const std::string& space);
  Async<Placements::List> SweepStrays(uint32_t replicas, Clock::time_point until);
  void RetryAfter(const absl::Status& failure);

  Async<absl::StatusOr<Names>> FindHolders(Clock::time_point until);
  Async<absl::StatusOr<Names>> SeekHolders(Clock::time_point until);
  template <typename Request, typename Response>
  Async<absl::StatusOr<Response>> MergeListings(const Request& request,
                                                const std::string& authorization,
                                                Clock::time_point until);
  Async<Ports> SurveyPorts();

  const Catalog& catalog_;
  Options options_;
  std::atomic<bool> is_behind_ = false;

  Mutex mutex_;
  std::set<std::string> owned_ ABSL_GUARDED_BY(mutex_);
  std::map<std::string, int> pins_ ABSL_GUARDED_BY(mutex_);  // Of those that have any.
  std::map<std::string, Sighting> elsewhere_ ABSL_GUARDED_BY(mutex_);
  std::map<Query, Lookup> lookups_ ABSL_GUARDED_BY(mutex_);  // Those that wait for their turn.

  Worker worker_;
  const std::unique_ptr<Kubernetes> api_;

  // The worker's.
  Roster roster_;
  Placements placements_;
  SharedQuestion<absl::StatusOr<Names>> holders_;
  std::set<std::string> last_strays_;  // The replicas that were scaled away with namespaces.
  SharedQuestion<Ports> port_survey_;
  std::weak_ptr<RemotePorts> ports_;
  absl::Status last_failure_;
  std::unique_ptr<Timer> retry_;
  bool is_stopping_ = false;
};

}  // namespace diskfarm::server
