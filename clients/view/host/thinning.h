#pragma once

#include <chrono>
#include <unordered_map>

#include "view.pb.h"

namespace diskfarm::view {

// Chooses the events of a flood that a page gets. Each sort has an allowance, so that a flood of
// one hides none of another: routine events, fault hits and notices, failures, and changes.
//
// A command that is shown at all is shown to end, and has the faults that have hit it.
class Thinning {
 public:
  using Clock = std::chrono::steady_clock;
  // Of each sort.
  static constexpr double kEventsPerSecond = 1000;
  static constexpr double kEventsAtOnce = 8192;
  // A flood is shown in unbroken stretches: single commands would hide how they overlap.
  static constexpr double kEventsInAStretch = 200;

  // Takes each event in order, and adds to the `events`, `late_hits` and `thinned` of `kept`.
  void Take(v1::Event event, Clock::time_point now, DiskView& kept);

 private:
  class Allowance {
   public:
    bool TryTake(Clock::time_point now);
    // It runs up no debt, which would hide what comes long after a flood.
    void TakeAnyway() { left_ = std::max(left_ - 1, 0.0); }

   private:
    double left_ = kEventsAtOnce;
    double needed_ = 1;
    Clock::time_point grown_;
  };

  struct Unfinished {
    bool is_shown = false;
    std::vector<v1::Event> hits_left_out;
  };

  bool KeepsOfCommand(const v1::Event& event, Clock::time_point now, DiskView& kept);

  Allowance routine_;
  Allowance notable_;
  Allowance failures_;
  Allowance changes_;
  std::unordered_map<uint64_t, Unfinished> unfinished_;  // By task.
};

}  // namespace diskfarm::view
