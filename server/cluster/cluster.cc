// Finding and keeping placements.
#include "server/cluster/cluster.h"

#include "base/random.h"
#include "base/status_macros.h"
#include "server/runtime/address.h"
#include "server/runtime/log.h"

namespace diskfarm::server {
namespace {

// A stale sighting costs a hop, since the replica that it names looks for itself.
constexpr std::chrono::seconds kTrustSightings{10};
constexpr size_t kMaxSightings = 100'000;
constexpr int kMaxHops = 4;
constexpr std::chrono::seconds kReconcilePause{2};

// The same on every replica, so that those which race for a namespace mostly agree.
uint64_t StableHash(const std::string& text) {
  uint64_t hash = 0;
  for (const uint8_t byte : AsBytes(text)) hash = Random(hash + byte).Next();
  return hash;
}

}  // namespace

Cluster::Cluster(const Catalog& catalog, Kubernetes api, Peers& peers, Options options)
    : catalog_(catalog),
      peers_(peers),
      options_(std::move(options)),
      placements_(std::move(api), options_.self),
      replicas_(options_.self.ordinal + 1) {
  for (const std::string& space : catalog.AllNamespaces()) owned_[space] = 0;
}

absl::Status Cluster::Join() {
  return registrar_.Run([this] {
    absl::Status status = Reconcile();
    if (!absl::IsUnavailable(status)) return status;
    RetryAfter(status);
    return absl::OkStatus();
  });
}

void Cluster::Stop() {
  registrar_loop_.Stop();
  surveyor_loop_.Stop();
}

void Cluster::Locate(const Query& query, Callback<absl::StatusOr<Home>> done) {
  if (std::optional<Home> home = Recall(query)) return done(*std::move(home));
  // Like lookups share one answer, so a client that polls has one place in the registrar's line.
  {
    const MutexLock lock(mutex_);
    std::vector<Callback<absl::StatusOr<Home>>>& askers = lookups_[query];
    askers.push_back(std::move(done));
    if (askers.size() > 1) return;
  }
  registrar_.Post([this, query, asked = Clock::now()] {
    mutex_.Lock();
    auto lookup = lookups_.extract(query);
    mutex_.Unlock();
    const absl::StatusOr<Home> home = Resolve(query, asked);
    for (auto& asker : lookup.mapped()) asker(home);
  });
}

absl::StatusOr<Peers::Hop> Cluster::NextHop(const Query& query, const std::string& replica,
                                            std::string authorization) const {
  if (query.hops >= kMaxHops) {
    return absl::UnavailableError(
        absl::StrCat("the replicas disagree on which holds namespace ", query.space));
  }
  return Peers::Hop{LastHopTo(replica).address, std::move(authorization),
                    absl::StrCat(query.hops + 1)};
}

void Cluster::NoteEmptied(const std::string& space) {
  registrar_.Post([this, space] {
    if (const absl::Status status = ReleaseIfEmpty(space); !status.ok()) RetryAfter(status);
  });
}

std::optional<Cluster::Home> Cluster::Recall(const Query& query) {
  const MutexLock lock(mutex_);
  if (owned_.contains(query.space))
    return Home{"", query.creates ? PinLocked(query.space) : nullptr};
  const auto seen = elsewhere_.find(query.space);
  if (query.hops > 0 || seen == elsewhere_.end() || seen->second.trusted_until < Clock::now())
    return std::nullopt;
  return Home{seen->second.replica};
}

Cluster::Home Cluster::Own(const std::string& space) {
  const MutexLock lock(mutex_);
  elsewhere_.erase(space);
  return {"", PinLocked(space)};
}

Cluster::Home Cluster::Remember(const std::string& space, const std::string& replica) {
  if (replica == options_.self.name()) return Own(space);
  const MutexLock lock(mutex_);
  if (elsewhere_.size() >= kMaxSightings) elsewhere_.clear();
  elsewhere_[space] = {replica, Clock::now() + kTrustSightings};
  return {replica};
}

std::shared_ptr<void> Cluster::PinLocked(const std::string& space) {
  ++owned_[space];
  return {nullptr, [this, space](void* /*nothing*/) {
            const MutexLock lock(mutex_);
            if (--owned_[space] == 0) NoteEmptied(space);
          }};
}

Peers::Hop Cluster::LastHopTo(const std::string& replica) const {
  return {Address{options_.self.HostOf(replica), options_.grpc_port}.ToString(),
          options_.authorization(), kLastHop};
}

// OK if the replica holds the namespace, and NotFound if it answers that it does not.
absl::Status Cluster::AskFor(const std::string& space, const std::string& replica) {
  v1::GetNamespaceRequest request;
  request.set_name(space);
  v1::Namespace response;
  return peers_.Ask(LastHopTo(replica), request, response);
}

absl::StatusOr<Cluster::Home> Cluster::Resolve(const Query& query, Clock::time_point asked) {
  if (std::optional<Home> home = Recall(query)) return *std::move(home);
  // Lookups that queued up behind a call that timed out do not each wait as long again.
  if (asked < failed_at_) return ResolveWithoutApi(query);
  absl::StatusOr<std::string> holder = placements_.Find(query.space);
  if (!holder.ok()) {
    last_failure_ = holder.status();
    failed_at_ = Clock::now();
    return ResolveWithoutApi(query);
  }
  if (!holder->empty()) return Remember(query.space, *holder);
  {
    const MutexLock lock(mutex_);
    elsewhere_.erase(query.space);
  }
  if (!query.creates) return Home();
  if (query.hops == 0) {
    DISKFARM_ASSIGN_OR_RETURN(const std::string chosen, ChooseReplica(query.space));
    if (chosen != options_.self.name()) return Home{chosen};
  }
  holder = placements_.Claim(query.space);
  if (holder.ok()) return Remember(query.space, *holder);
  RetryAfter(holder.status());  // The placement may have been made all the same.
  return holder.status();
}

// Without the API nothing new is placed, but what has a place can still be found.
absl::StatusOr<Cluster::Home> Cluster::ResolveWithoutApi(const Query& query) {
  std::string last_seen;
  {
    const MutexLock lock(mutex_);
    if (const auto seen = elsewhere_.find(query.space); seen != elsewhere_.end())
      last_seen = seen->second.replica;
  }
  // A replica that started while the API was away does not know how many there are.
  for (uint32_t ordinal = 0; query.hops == 0; ++ordinal) {
    if (ordinal == options_.self.ordinal) continue;
    const absl::Status answer = AskFor(query.space, options_.self.NameOf(ordinal));
    if (answer.ok()) return Remember(query.space, options_.self.NameOf(ordinal));
    if (ordinal >= replicas_ && !absl::IsNotFound(answer)) break;
  }
  if (!last_seen.empty() && query.hops == 0) return Remember(query.space, last_seen);
  return absl::UnavailableError(absl::StrCat("no replica that answers holds namespace ",
                                             query.space, ", and ", last_failure_.message()));
}

absl::StatusOr<std::string> Cluster::ChooseReplica(const std::string& space) {
  DISKFARM_ASSIGN_OR_RETURN(const Placements::Size size, Measure());
  const uint64_t first = StableHash(space) >> 1;
  for (uint32_t i = 0; i < size.placeable; ++i) {
    std::string replica = options_.self.NameOf((first + i) % size.placeable);
    if (replica == options_.self.name()) return replica;
    const absl::Status answer = AskFor(space, replica);
    if (answer.ok() || absl::IsNotFound(answer)) return replica;
  }
  return absl::UnavailableError("no replica that takes new namespaces can be reached");
}

absl::StatusOr<Placements::Size> Cluster::Measure() {
  absl::StatusOr<Placements::Size> size = placements_.GetSize();
  if (size.ok()) replicas_ = size->replicas;
  return size;
}

// A call that would fill the namespace again finds it not owned, and so waits for this to end.
absl::Status Cluster::ReleaseIfEmpty(const std::string& space) {
  {
    const MutexLock lock(mutex_);
    const auto owned = owned_.find(space);
    if ((owned != owned_.end() && owned->second > 0) || catalog_.MayHold(space))
      return absl::OkStatus();
    owned_.erase(space);
  }
  return placements_.Release(space);
}

absl::Status Cluster::Reconcile() {
  DISKFARM_RETURN_IF_ERROR(Measure().status());
  DISKFARM_ASSIGN_OR_RETURN(const std::set<std::string> placed, placements_.ListOwn());
  for (const std::string& space : catalog_.AllNamespaces()) {
    if (placed.contains(space)) continue;
    DISKFARM_ASSIGN_OR_RETURN(const std::string holder, placements_.Claim(space));
    if (holder == options_.self.name()) continue;
    LogWarning(absl::StrCat("namespace ", space, " is placed on ", holder,
                            ", so the copy here is not served"));
    const MutexLock lock(mutex_);
    owned_.erase(space);
  }
  while (!options_.declared.empty()) {
    const std::string space = *options_.declared.begin();
    DISKFARM_ASSIGN_OR_RETURN(const std::string holder, placements_.Claim(space));
    options_.declared.erase(space);
    const Home home = Remember(space, holder);
    if (home.replica.empty()) DISKFARM_RETURN_IF_ERROR(options_.declare(space));
  }
  for (const std::string& space : placed) DISKFARM_RETURN_IF_ERROR(ReleaseIfEmpty(space));
  return absl::OkStatus();
}

void Cluster::RetryAfter(const absl::Status& failure) {
  if (!retry_ || failure != last_failure_)
    LogWarning(absl::StrCat("placements are not up to date: ", failure.message()));
  last_failure_ = failure;
  retry_ = registrar_.After(kReconcilePause, [this] {
    const absl::Status status = Reconcile();
    if (!status.ok()) return RetryAfter(status);
    LogInfo("placements are up to date");
    retry_.reset();
  });
}

}  // namespace diskfarm::server
