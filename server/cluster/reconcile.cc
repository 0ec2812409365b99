// Keeping the placements in step with the replicas' stores.
#include "server/cluster/cluster.h"
#include "server/runtime/log.h"

namespace diskfarm::server {
namespace {

constexpr std::chrono::seconds kReconcilePause{2};

// A start waits this long for each request to an API that is busy, and then serves what it has.
Cluster::Clock::time_point Soon() { return Cluster::Clock::now() + std::chrono::seconds(10); }

}  // namespace

absl::Status Cluster::Join() {
  return worker_.lane().Await([this](auto done) {
    worker_.Start([this] { return Reconcile(); },
                  [this, done](const absl::Status& status) {
                    if (!absl::IsUnavailable(status)) return done(status);
                    RetryAfter(status);
                    done(absl::OkStatus());
                  });
  });
}

void Cluster::Stop() {
  Hurry();
  worker_.lane().Run([this] {
    is_stopping_ = true;
    retry_.reset();
  });
  worker_.Stop();
}

void Cluster::NoteEmptied(const std::string& space) {
  worker_.Start([this, space] { return ReleaseIfEmpty(space); },
                [this](const absl::Status& status) {
                  if (!status.ok()) RetryAfter(status);
                });
}

Async<absl::Status> Cluster::ReleaseIfEmpty(const std::string& space) {
  const Worker::Turn turn = co_await worker_.TakeTurn(space);
  if (!DisownIfEmpty(space)) co_return absl::OkStatus();
  DISKFARM_CO_ASSIGN_OR_RETURN(const std::optional<Placement> placement,
                               co_await placements_.Find(space, Soon()));
  if (!placement || placement->replica != self().name()) co_return absl::OkStatus();
  co_return co_await placements_.Remove(*placement, Soon());
}

Async<absl::Status> Cluster::Reconcile() {
  const std::string key = "/reconcile";
  const Worker::Turn turn = co_await worker_.TakeTurn(key);
  DISKFARM_CO_ASSIGN_OR_RETURN(const Roster::Size size, co_await roster_.Measure(Soon()));
  DISKFARM_CO_ASSIGN_OR_RETURN(const std::vector<Placement> own,
                               co_await placements_.ListOwn(Soon()));
  std::set<std::string> placed;
  for (const Placement& placement : own) placed.insert(placement.space);
  DISKFARM_CO_ASSIGN_OR_RETURN(const std::vector<Placement> strays,
                               co_await SweepStrays(size.replicas, Soon()));
  for (const Placement& stray : strays) {
    if (!stray.is_deletion || stray.replica != self().name()) continue;
    DISKFARM_CO_RETURN_IF_ERROR(co_await FinishDeletion(stray));
  }
  const Names stored = catalog_.AllNamespaces();
  for (const std::string& space : stored) {
    if (!placed.contains(space)) DISKFARM_CO_RETURN_IF_ERROR(co_await Reclaim(space));
  }
  while (!options_.declared.empty()) {
    const std::string space = *options_.declared.begin();
    const absl::Status declared = co_await Declare(space, self().ordinal < size.placeable);
    if (!absl::IsUnavailable(declared)) options_.declared.erase(space);
    DISKFARM_CO_RETURN_IF_ERROR(declared);
  }
  for (const std::string& space : placed)
    DISKFARM_CO_RETURN_IF_ERROR(co_await ReleaseIfEmpty(space));
  co_return absl::OkStatus();
}

Async<absl::Status> Cluster::FinishDeletion(const Placement& deletion) {
  const Worker::Turn turn = co_await worker_.TakeTurn(deletion.space);
  DISKFARM_CO_ASSIGN_OR_RETURN(const std::optional<Placement> placement,
                               co_await placements_.Find(deletion.space, Soon()));
  const bool is_placed_again = placement && placement->replica == self().name();
  if (!is_placed_again && catalog_.MayHold(deletion.space)) {
    const auto remove = [&](auto done) { options_.delete_namespace(deletion.space, done); };
    const absl::Status deleted = co_await worker_.Await<absl::Status>(remove);
    if (!deleted.ok() && !absl::IsNotFound(deleted)) {
      co_return absl::UnavailableError(
          absl::StrCat("cannot delete namespace ", deletion.space, ": ", deleted.message()));
    }
    LogInfo(absl::StrCat("namespace ", deletion.space, " was deleted while this replica was away"));
  }
  co_return co_await placements_.Remove(deletion, Soon());
}

// For a namespace of the store that has no placement here.
Async<absl::Status> Cluster::Reclaim(const std::string& space) {
  const Worker::Turn turn = co_await worker_.TakeTurn(space);
  if (!catalog_.MayHold(space)) co_return absl::OkStatus();
  DISKFARM_CO_ASSIGN_OR_RETURN(const Placement placement,
                               co_await placements_.Claim(space, Soon()));
  if (placement.replica == self().name()) co_return absl::OkStatus();
  LogWarning(absl::StrCat("namespace ", space, " is placed on ", placement.replica,
                          ", so the copy here is not served"));
  const MutexLock lock(mutex_);
  owned_.erase(space);
  co_return absl::OkStatus();
}

Async<absl::Status> Cluster::Declare(const std::string& space, bool may_claim) {
  const Worker::Turn turn = co_await worker_.TakeTurn(space);
  std::optional<Placement> placement;
  if (may_claim) {
    DISKFARM_CO_ASSIGN_OR_RETURN(placement, co_await placements_.Claim(space, Soon()));
  } else {
    DISKFARM_CO_ASSIGN_OR_RETURN(placement, co_await placements_.Find(space, Soon()));
  }
  if (!placement || placement->replica != self().name()) co_return absl::OkStatus();
  const Home pinned = Own(space);
  const auto declare = [&](auto done) { options_.declare(space, done); };
  co_return co_await worker_.Await<absl::Status>(declare);
}

// Removes what is left of the replicas that have gone for good, and gives the other strays.
Async<Placements::List> Cluster::SweepStrays(uint32_t replicas, Clock::time_point until) {
  DISKFARM_CO_ASSIGN_OR_RETURN(const std::vector<Placement> strays,
                               co_await placements_.ListStrays(replicas, until));
  std::map<std::string, bool> is_gone;
  std::vector<Placement> kept;
  for (const Placement& stray : strays) {
    if (!is_gone.contains(stray.replica)) {
      const auto standing = co_await roster_.StandingOf(stray.replica, until);
      is_gone[stray.replica] = standing.ok() && *standing == Roster::Standing::kGone;
      if (is_gone[stray.replica])
        LogInfo(absl::StrCat("replica ", stray.replica, " and its volume are gone for good"));
    }
    if (is_gone[stray.replica]) {
      DISKFARM_CO_RETURN_IF_ERROR(co_await placements_.Remove(stray, until));
    } else {
      kept.push_back(stray);
    }
  }
  co_return kept;
}

void Cluster::RetryAfter(const absl::Status& failure) {
  if (is_stopping_) return;
  if (!is_behind_.exchange(true) || failure != last_failure_)
    LogWarning(absl::StrCat("placements are not up to date: ", failure.message()));
  last_failure_ = failure;
  if (retry_) return;
  retry_ = worker_.lane().After(kReconcilePause, [this] {
    worker_.Start(
        [this] {
          retry_.reset();
          return Reconcile();
        },
        [this](const absl::Status& status) {
          if (!status.ok()) return RetryAfter(status);
          if (!retry_ && is_behind_.exchange(false)) LogInfo("placements are up to date");
        });
  });
}

}  // namespace diskfarm::server
