#include "clients/explore/search/tally.h"

namespace diskfarm::explore {

Tally::Tally(const Site& site, uint64_t listed, Result& result)
    : site_(site),
      planned_(listed / site.options().shard_count +
               (listed % site.options().shard_count >= site.options().shard)),
      result_(result) {
  site.listener().on_progress(0, planned_, 0);
}

bool Tally::IsOwn(uint64_t index) const {
  return index % site_.options().shard_count + 1 == site_.options().shard;
}

bool Tally::Add(TriedState state, const Verdict& verdict) {
  const std::lock_guard lock(mutex_);
  state.outcome = NameOf(verdict.outcome);
  if (result_.timeline) result_.timeline->states.push_back(std::move(state));
  ++(verdict.outcome == Outcome::kNotHit ? result_.not_covered : result_.checked);
  if (verdict.failed()) ++result_.failed;
  result_.seconds = std::chrono::duration<double>(guest::Clock::now() - start_).count();
  const uint64_t done = result_.checked + result_.not_covered;
  site_.listener().on_progress(done, std::max(planned_, done), result_.failed);
  result_.stopped_at_failure = site_.options().fail_fast && result_.failed > 0;
  return !result_.stopped_at_failure;
}

}  // namespace diskfarm::explore
