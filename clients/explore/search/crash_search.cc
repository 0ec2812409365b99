#include <deque>

#include "base/status_macros.h"
#include "clients/explore/search/crash_states.h"
#include "clients/explore/search/searches.h"
#include "clients/explore/search/tally.h"

namespace diskfarm::explore {
namespace {

// The states within the bounds, one after another.
class StateList {
 public:
  StateList(const Site& site, const Bounds& bounds)
      : site_(site), request_(site.About<v1::ListCrashStatesRequest>()) {
    request_.mutable_bounds()->set_max_lost(bounds.max_lost);
    request_.mutable_bounds()->set_tear_bytes(bounds.tear_bytes);
    request_.mutable_bounds()->set_max_states(bounds.max_states);
    request_.mutable_bounds()->set_seed(bounds.seed);
  }

  // Call it first.
  absl::Status Start(Result& result) {
    DISKFARM_ASSIGN_OR_RETURN(const v1::ListCrashStatesResponse page, Fetch());
    result.total = page.total();
    result.total_is_estimate = page.total_is_estimate();
    return absl::OkStatus();
  }

  // The next of the tally's shard; nothing at the end.
  absl::StatusOr<std::optional<v1::CrashState>> Next(const Tally& tally) {
    while (!waiting_.empty() || !request_.page_token().empty()) {
      if (waiting_.empty()) {
        DISKFARM_RETURN_IF_ERROR(Fetch().status());
        continue;
      }
      v1::CrashState state = std::move(waiting_.front());
      waiting_.pop_front();
      if (tally.IsOwn(index_++)) return state;
    }
    return std::nullopt;
  }

 private:
  absl::StatusOr<v1::ListCrashStatesResponse> Fetch() {
    DISKFARM_ASSIGN_OR_RETURN(auto page,
                              site_.client().Call<v1::ListCrashStatesResponse>(request_));
    request_.set_page_token(page.next_page_token());
    waiting_.assign(page.states().begin(), page.states().end());
    return page;
  }

  const Site& site_;
  v1::ListCrashStatesRequest request_;
  std::deque<v1::CrashState> waiting_;
  uint64_t index_ = 0;
};

absl::StatusOr<CheckedStates> CheckAll(const Site& site, CheckerPool& pool, StateList& states,
                                       Result& result) {
  const uint64_t most = result.bounds.max_states;
  Tally tally(site, most == 0 ? result.total : std::min(result.total, most), result);
  std::mutex mutex;
  CheckedStates checked;
  DISKFARM_RETURN_IF_ERROR(pool.Run([&](Checker& checker) -> absl::StatusOr<bool> {
    std::unique_lock lock(mutex);
    DISKFARM_ASSIGN_OR_RETURN(const std::optional<v1::CrashState> state, states.Next(tally));
    if (!state) return false;
    lock.unlock();
    DISKFARM_ASSIGN_OR_RETURN(const Verdict verdict, AttemptOn(site, *state)(checker, nullptr));
    lock.lock();
    checked.verdict_by_id[state->id()] = verdict.failed() ? verdict : Verdict();
    if (verdict.failed()) checked.failing.push_back(*state);
    TriedState tried = {
        .id = state->id(), .point = state->point(), .lost_count = state->lost_count()};
    for (const v1::Loss& loss : state->lost()) {
      tried.lost.push_back(loss.entry());
      tried.tears |= loss.has_kept();
    }
    return tally.Add(std::move(tried), verdict);
  }));
  // The answer must not depend on which guest was quicker.
  std::sort(checked.failing.begin(), checked.failing.end(),
            [](const auto& a, const auto& b) { return a.id() < b.id(); });
  return checked;
}

}  // namespace

absl::Status SearchCrashes(const Site& site, CheckerPool& pool, const guest::NewFile* save,
                           Result& result) {
  StateList states(site, result.bounds);
  DISKFARM_RETURN_IF_ERROR(states.Start(result));
  if (!site.options().check) return absl::OkStatus();

  DISKFARM_ASSIGN_OR_RETURN(const uint64_t last_point, site.LastPoint());
  DISKFARM_ASSIGN_OR_RETURN(const v1::CrashState last, site.FindState(last_point, {}));
  const Attempt baseline = AttemptOn(site, last);
  DISKFARM_RETURN_IF_ERROR(CheckBaseline(site, pool, baseline));
  DISKFARM_ASSIGN_OR_RETURN(CheckedStates checked, CheckAll(site, pool, states, result));
  if (checked.failing.empty()) return absl::OkStatus();

  site.listener().on_step("shrinking the failures");
  DISKFARM_ASSIGN_OR_RETURN(const std::unique_ptr<Places> places, Places::Load(site, pool.first()));
  DISKFARM_ASSIGN_OR_RETURN(const std::vector<Cause> causes,
                            FindCauses(site, pool.first(), *places, std::move(checked)));
  return Confirm(site, pool, causes, baseline, save, result);
}

}  // namespace diskfarm::explore
