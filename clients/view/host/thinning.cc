#include "clients/view/host/thinning.h"

#include <algorithm>

namespace diskfarm::view {
namespace {

constexpr size_t kMostLateHits = 16;

bool IsRoutine(const v1::Event& event) {
  return event.kind() == v1::EVENT_KIND_ARRIVED ||
         (event.kind() == v1::EVENT_KIND_FINISHED && event.status() == "GOOD");
}

void CountAsThinned(const v1::Event& event, Thinned& thinned) {
  if (IsRoutine(event)) return thinned.set_routine(thinned.routine() + 1);
  if (event.failed()) return thinned.set_failures(thinned.failures() + 1);
  thinned.set_others(thinned.others() + 1);
}

}  // namespace

bool Thinning::Allowance::TryTake(Clock::time_point now) {
  const std::chrono::duration<double> passed = now - std::exchange(grown_, now);
  left_ = std::min(kEventsAtOnce, left_ + passed.count() * kEventsPerSecond);
  const bool has_enough = left_ >= needed_;
  needed_ = has_enough ? 1 : kEventsInAStretch;
  if (has_enough) --left_;
  return has_enough;
}

void Thinning::Take(v1::Event event, Clock::time_point now, DiskView& kept) {
  // Their ends may be in it. The page sees it in the sequence numbers.
  if (event.kind() == v1::EVENT_KIND_GAP) return unfinished_.clear();
  if (event.task() == 0 ? changes_.TryTake(now) : KeepsOfCommand(event, now, kept)) {
    *kept.add_events() = std::move(event);
  } else {
    CountAsThinned(event, *kept.mutable_thinned());
  }
}

bool Thinning::KeepsOfCommand(const v1::Event& event, Clock::time_point now, DiskView& kept) {
  Allowance& unusual = event.failed() ? failures_ : notable_;
  Allowance& allowance = IsRoutine(event) ? routine_ : unusual;
  const auto [entry, is_new] = unfinished_.try_emplace(event.task());
  Unfinished& command = entry->second;
  if (command.is_shown) {
    allowance.TakeAnyway();
  } else if ((is_new || !IsRoutine(event)) && allowance.TryTake(now)) {
    command.is_shown = true;
    for (v1::Event& hit : command.hits_left_out) {
      hit.set_sequence(event.sequence());
      *kept.add_late_hits() = std::move(hit);
    }
  } else if (event.kind() == v1::EVENT_KIND_FAULT_HIT &&
             command.hits_left_out.size() < kMostLateHits) {
    command.hits_left_out.push_back(event);
  }
  const bool is_kept = command.is_shown;
  if (event.kind() == v1::EVENT_KIND_FINISHED || event.kind() == v1::EVENT_KIND_ABORTED)
    unfinished_.erase(entry);
  return is_kept;
}

}  // namespace diskfarm::view
