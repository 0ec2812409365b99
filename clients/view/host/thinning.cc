#include "clients/view/host/thinning.h"

#include <algorithm>

namespace diskfarm::view {
namespace {

bool IsRoutine(const v1::Event& event) {
  return event.kind() == v1::EVENT_KIND_ARRIVED ||
         (event.kind() == v1::EVENT_KIND_FINISHED && event.status() == "GOOD");
}

}  // namespace

void Thinning::Allowance::Grow(Clock::time_point now) {
  const std::chrono::duration<double> passed = now - std::exchange(grown_, now);
  left_ = std::min(kEventsAtOnce, left_ + passed.count() * kEventsPerSecond);
}

bool Thinning::Allowance::TryTake() {
  const bool has_enough = left_ >= needed_;
  needed_ = has_enough ? 1 : kEventsInAStretch;
  if (has_enough) --left_;
  return has_enough;
}

bool Thinning::Keeps(const v1::Event& event, Clock::time_point now, Thinned& thinned) {
  if (event.kind() == v1::EVENT_KIND_GAP) {
    fate_by_task_.clear();  // Their ends may be in it.
    return false;           // The page sees it in the sequence numbers.
  }
  const bool is_routine = IsRoutine(event);
  Allowance& of_its_sort = is_routine ? routine_ : trouble_;
  Allowance& allowance = event.task() == 0 ? changes_ : of_its_sort;
  allowance.Grow(now);
  if (event.task() == 0 ? allowance.TryTake() : Decide(event, allowance)) return true;
  is_routine ? thinned.set_routine(thinned.routine() + 1)
             : thinned.set_others(thinned.others() + 1);
  return false;
}

bool Thinning::Decide(const v1::Event& event, Allowance& allowance) {
  const auto [entry, is_new] = fate_by_task_.try_emplace(event.task(), Fate::kArrivalLeftOut);
  Fate& fate = entry->second;
  if (fate == Fate::kShown) {
    allowance.TakeAnyway();
  } else if (fate == Fate::kArrivalLeftOut && (is_new || !IsRoutine(event))) {
    if (allowance.TryTake()) {
      fate = Fate::kShown;
    } else if (!IsRoutine(event)) {
      fate = Fate::kTroubleLeftOut;
    }
  }
  const bool is_kept = fate == Fate::kShown;
  if (event.kind() == v1::EVENT_KIND_FINISHED || event.kind() == v1::EVENT_KIND_ABORTED)
    fate_by_task_.erase(entry);
  return is_kept;
}

}  // namespace diskfarm::view
