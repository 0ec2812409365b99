// Finding where a namespace lives, and placing a new one.
#include "server/cluster/cluster.h"

#include "base/address.h"
#include "base/random.h"

namespace diskfarm::server {
namespace {

// A stale sighting costs a hop, since the replica that it names looks for itself.
constexpr std::chrono::seconds kTrustSightings{10};
constexpr size_t kMaxSightings = 100'000;
constexpr int kMaxHops = 4;
// A new namespace waits this long for a replica that is silent, before the next is asked too.
constexpr std::chrono::milliseconds kBetweenOffers{500};

// The same on every replica, so that those which race for a namespace mostly agree.
uint64_t StableHash(const std::string& text) {
  uint64_t hash = 0;
  for (const uint8_t byte : AsBytes(text)) hash = Random(hash + byte).Next();
  return hash;
}

absl::Status AboutHolder(const std::string& replica, const std::string& space,
                         const std::string& problem) {
  return absl::UnavailableError(
      absl::StrCat("replica ", replica, ", which holds namespace ", space, ", ", problem));
}

absl::Status CannotReach(const std::string& replica, const std::string& space,
                         const absl::Status& cause) {
  return AboutHolder(replica, space, absl::StrCat("cannot be reached: ", cause.message()));
}

}  // namespace

Cluster::Cluster(const Catalog& catalog, std::unique_ptr<Kubernetes> api, Peers& peers,
                 Options options)
    : catalog_(catalog),
      options_(std::move(options)),
      api_(std::move(api)),
      roster_(worker_, *api_, peers, options_.roster),
      placements_(worker_, *api_, self()) {
  for (const std::string& space : catalog.AllNamespaces()) owned_.insert(space);
}

void Cluster::Locate(const Query& query, Clock::time_point deadline,
                     Callback<absl::StatusOr<Home>> done) {
  if (std::optional<Home> home = Recall(query)) return done(*std::move(home));
  // Like lookups share one answer, so a client that polls has one request at the API.
  {
    const MutexLock lock(mutex_);
    Lookup& lookup = lookups_[query];
    lookup.askers.push_back(std::move(done));
    lookup.until = std::max(lookup.until, WithinAMinute(deadline));
    if (lookup.askers.size() > 1) return;
  }
  worker_.Start([this, query] { return Answer(query); }, [](bool /*answered*/) {});
}

absl::StatusOr<Peers::Hop> Cluster::NextHop(const Query& query, const Home& home,
                                            std::string authorization) const {
  if (query.hops >= kMaxHops) {
    return absl::UnavailableError(
        absl::StrCat("the replicas disagree on which holds namespace ", query.space));
  }
  return Peers::Hop{roster_.PeerAt(home.replica, home.ips), std::move(authorization),
                    absl::StrCat(query.hops + 1)};
}

// An initiator on a node cannot resolve the cluster's names, so it is given a number.
void Cluster::FindPortal(const std::string& space, bool prefers_ipv6, Clock::time_point deadline,
                         Callback<absl::StatusOr<std::string>> done) {
  Locate({space}, deadline,
         [this, prefers_ipv6, done = std::move(done)](const absl::StatusOr<Home>& home) mutable {
           if (!home.ok()) return done(home.status());
           if (home->replica.empty()) return done(std::string());
           Address portal = {home->ips.front(), options_.iscsi_port};
           for (const std::string& ip : home->ips) {
             if (portal.IsIpv6() != prefers_ipv6) portal.host = ip;
           }
           done(portal.ToString());
         });
}

std::optional<Cluster::Home> Cluster::Recall(const Query& query) {
  Home home;
  {
    const MutexLock lock(mutex_);
    if (owned_.contains(query.space)) {
      if (query.purpose != Purpose::kCreate) return home;
      // One that has just been deleted is new again, and this replica may take no new ones.
      if (!pins_.contains(query.space) && !catalog_.MayHold(query.space)) return std::nullopt;
      home.pin = PinLocked(query.space);
      return home;
    }
    const auto seen = elsewhere_.find(query.space);
    if (query.hops > 0 || seen == elsewhere_.end() || seen->second.trusted_until < Clock::now())
      return std::nullopt;
    home.replica = seen->second.replica;
  }
  std::optional<Roster::Ips> ips = roster_.Recall(home.replica);
  if (!ips) return std::nullopt;
  home.ips = *std::move(ips);
  return home;
}

std::string Cluster::LastSeenOn(const std::string& space) {
  const MutexLock lock(mutex_);
  const auto seen = elsewhere_.find(space);
  return seen == elsewhere_.end() ? "" : seen->second.replica;
}

Cluster::Home Cluster::Own(const std::string& space) {
  const MutexLock lock(mutex_);
  elsewhere_.erase(space);
  owned_.insert(space);
  return {.pin = PinLocked(space)};
}

std::shared_ptr<void> Cluster::PinLocked(const std::string& space) {
  ++pins_[space];
  return {nullptr, [this, space](void* /*nothing*/) {
            const MutexLock lock(mutex_);
            if (--pins_.at(space) > 0) return;
            pins_.erase(space);
            NoteEmptied(space);
          }};
}

// A call that would fill the namespace again finds it not owned, and so waits for its turn.
bool Cluster::DisownIfEmpty(const std::string& space) {
  const MutexLock lock(mutex_);
  if (pins_.contains(space) || catalog_.MayHold(space)) return false;
  owned_.erase(space);
  return true;
}

Async<bool> Cluster::Answer(const Query& query) {
  const Worker::Turn turn = co_await worker_.TakeTurn(query.space);
  Lookup lookup;
  {
    const MutexLock lock(mutex_);
    lookup = std::move(lookups_.extract(query).mapped());
  }
  const absl::StatusOr<Home> home = co_await Resolve(query, lookup.until);
  for (auto& asker : lookup.askers) asker(home);
  co_return true;
}

Async<absl::StatusOr<Cluster::Home>> Cluster::Resolve(const Query& query, Clock::time_point until) {
  if (std::optional<Home> home = Recall(query)) co_return *std::move(home);
  // A namespace that is in use does not wait for an API that is busy.
  const bool has_a_guess = query.hops == 0 && !LastSeenOn(query.space).empty();
  const Clock::time_point patience = has_a_guess ? Clock::time_point() : until;
  const auto found = co_await placements_.Find(query.space, patience);
  if (!found.ok()) co_return co_await ResolveWithoutApi(query, found.status());
  {
    const MutexLock lock(mutex_);
    elsewhere_.erase(query.space);
  }
  if (!found->has_value()) co_return co_await Place(query, until);
  const Placement& placement = found->value();
  if (placement.replica != self().name()) {
    absl::StatusOr<Home> home = co_await Reach(query.space, placement.replica, until);
    if (!absl::IsNotFound(home.status())) co_return home;
    co_return co_await ResolveWithoutPod(query, placement, until);
  }
  if (!DisownIfEmpty(query.space)) co_return Own(query.space);
  const absl::Status removed = co_await placements_.Remove(placement, until);
  if (removed.ok()) co_return co_await Place(query, until);
  RetryAfter(removed);
  co_return removed;
}

// For a namespace that has no placement.
Async<absl::StatusOr<Cluster::Home>> Cluster::Place(const Query& query, Clock::time_point until) {
  if (query.purpose != Purpose::kCreate) co_return Home();
  DISKFARM_CO_ASSIGN_OR_RETURN(const Roster::Size size, co_await roster_.Measure(until));
  std::string chosen = self().name();
  // A call that another replica has sent here may have followed the sighting of an older namespace.
  if (query.hops == 0 || self().ordinal >= size.placeable) {
    if (size.placeable == 0)
      co_return absl::UnavailableError("no replica takes new namespaces: placeableReplicas is 0");
    Names candidates;
    const uint64_t first = StableHash(query.space) >> 1;
    for (uint32_t i = 0; i < size.placeable; ++i)
      candidates.push_back(self().NameOf((first + i) % size.placeable));
    const Worker::Test is_up = std::bind_front(&Cluster::IsUp, this, query.space);
    chosen = co_await worker_.FirstToPass(candidates, kBetweenOffers, is_up);
    if (chosen.empty())
      co_return absl::UnavailableError("no replica that takes new namespaces can be reached");
  }
  if (chosen == self().name()) {
    const absl::StatusOr<Placement> claimed = co_await placements_.Claim(query.space, until);
    if (!claimed.ok()) {
      RetryAfter(claimed.status());  // The placement may have been made all the same.
      co_return claimed.status();
    }
    chosen = claimed->replica;
    if (chosen == self().name()) co_return Own(query.space);
  }
  const absl::StatusOr<Roster::Ips> ips = co_await roster_.Find(chosen, until);
  if (!ips.ok()) co_return CannotReach(chosen, query.space, ips.status());
  co_return Home{chosen, *ips};
}

// Notes that another replica holds the namespace. Gives NotFound if that has no pod.
Async<absl::StatusOr<Cluster::Home>> Cluster::Reach(const std::string& space,
                                                    const std::string& replica,
                                                    Clock::time_point until) {
  const absl::StatusOr<Roster::Ips> ips = co_await roster_.Find(replica, until);
  if (absl::IsNotFound(ips.status())) co_return ips.status();
  {
    const MutexLock lock(mutex_);
    if (elsewhere_.size() >= kMaxSightings) elsewhere_.clear();
    elsewhere_[space] = {replica, Clock::now() + kTrustSightings};
  }
  if (!ips.ok()) co_return CannotReach(replica, space, ips.status());
  co_return Home{replica, *ips};
}

Async<absl::StatusOr<Cluster::Home>> Cluster::ResolveWithoutPod(const Query& query,
                                                                const Placement& placement,
                                                                Clock::time_point until) {
  using enum Roster::Standing;
  const auto found = co_await roster_.StandingOf(placement.replica, until);
  const Roster::Standing standing = found.value_or(kMember);
  if (standing == kMember)
    co_return AboutHolder(placement.replica, query.space, "cannot be reached: it has no pod");
  if (standing == kScaledAway) {
    if (query.purpose != Purpose::kDelete) {
      co_return AboutHolder(placement.replica, query.space,
                            "was scaled away; scale up again, or delete the namespace");
    }
    DISKFARM_CO_RETURN_IF_ERROR(co_await placements_.NoteDeletion(placement, until));
  }
  DISKFARM_CO_RETURN_IF_ERROR(co_await placements_.Remove(placement, until));
  if (query.purpose == Purpose::kDelete) co_return Home{.is_deleted = true};
  co_return co_await Place(query, until);
}

// Without the API nothing new is placed, but what has a place can still be found.
Async<absl::StatusOr<Cluster::Home>> Cluster::ResolveWithoutApi(const Query& query,
                                                                const absl::Status& failure) {
  std::string holder;
  if (query.hops == 0) {
    const std::string last_seen = LastSeenOn(query.space);
    Names others;
    if (!last_seen.empty()) others.push_back(last_seen);
    uint32_t ordinal = 0;
    for (; ordinal < roster_.replicas().value_or(self().ordinal + 1); ++ordinal) {
      const std::string other = self().NameOf(ordinal);
      if (other != self().name() && other != last_seen) others.push_back(other);
    }
    const Worker::Test holds = std::bind_front(&Cluster::Holds, this, query.space);
    holder = co_await worker_.FirstToPass(others, Duration(), holds);
    // There may be more than this replica has heard of.
    for (; holder.empty(); ++ordinal) {
      const std::string other = self().NameOf(ordinal);
      const absl::Status answer = co_await AskFor(query.space, other);
      if (answer.ok()) holder = other;
      if (!absl::IsNotFound(answer)) break;
    }
    if (holder.empty()) holder = last_seen;
  }
  if (!holder.empty() && holder != self().name()) {
    absl::StatusOr<Home> home = co_await Reach(query.space, holder, Clock::now());
    if (!absl::IsNotFound(home.status())) co_return home;
  }
  co_return absl::UnavailableError(absl::StrCat("no replica that answers holds namespace ",
                                                query.space, ", and ", failure.message()));
}

// OK if the replica holds the namespace, and NotFound if it answers that it does not.
Async<absl::Status> Cluster::AskFor(const std::string& space, const std::string& replica) {
  v1::GetNamespaceRequest request;
  request.set_name(space);
  v1::Namespace response;
  co_return co_await roster_.Ask(replica, request, response);
}

Async<bool> Cluster::Holds(std::string space, std::string replica) {
  const absl::Status answer = co_await AskFor(space, replica);
  co_return answer.ok();
}

Async<bool> Cluster::IsUp(std::string space, std::string replica) {
  if (replica == self().name()) co_return true;
  const absl::Status answer = co_await AskFor(space, replica);
  co_return answer.ok() || absl::IsNotFound(answer);
}

}  // namespace diskfarm::server
