#pragma once

#include <chrono>
#include <unordered_map>

#include "view.pb.h"

namespace diskfarm::view {

// Chooses the events of a flood that a page gets. Routine commands, those that meet trouble, and
// changes of the disk each have an allowance, so that a flood of one sort hides none of another.
//
// A command that is shown to begin is also shown to end, and one whose trouble was left out is not.
class Thinning {
 public:
  using Clock = std::chrono::steady_clock;
  // Of each sort.
  static constexpr double kEventsPerSecond = 1000;
  static constexpr double kEventsAtOnce = 8192;
  // A flood is shown in unbroken stretches: single commands would hide how they overlap.
  static constexpr double kEventsInAStretch = 200;

  // Takes each event in order. Counts those that are not to be kept in `thinned`.
  bool Keeps(const v1::Event& event, Clock::time_point now, Thinned& thinned);

 private:
  class Allowance {
   public:
    void Grow(Clock::time_point now);
    bool TryTake();
    void TakeAnyway() { --left_; }

   private:
    double left_ = kEventsAtOnce;
    double needed_ = 1;
    Clock::time_point grown_;
  };

  // What has become of the events of an unfinished command.
  enum class Fate { kShown, kArrivalLeftOut, kTroubleLeftOut };

  bool Decide(const v1::Event& event, Allowance& allowance);

  Allowance routine_;
  Allowance trouble_;
  Allowance changes_;
  std::unordered_map<uint64_t, Fate> fate_by_task_;
};

}  // namespace diskfarm::view
