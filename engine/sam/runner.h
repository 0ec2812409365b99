#pragma once

#include <functional>
#include <memory>
#include <type_traits>

#include "engine/sam/outbox.h"

namespace diskfarm::engine {

// Decides when a unit's tasks and background jobs move: never in the middle of a change, and
// always at its end.
class Runner {
 public:
  // `run_one` moves one task or job as far as it goes, and returns false if none can move.
  // `on_change` runs at the start of each change.
  Runner(Outbox& outbox, std::function<bool()> run_one, std::function<void()> on_change)
      : outbox_(outbox), run_one_(std::move(run_one)), on_change_(std::move(on_change)) {}
  Runner(const Runner&) = delete;
  Runner& operator=(const Runner&) = delete;

  // Makes the `change`, and then runs all that can move. Inside another such call, or inside a
  // task, it leaves the running to that. Returns what `change` does.
  template <typename Change>
  auto ChangeThenRun(Change change) {
    BeginChange();
    if constexpr (std::is_void_v<decltype(change())>) {
      change();
      EndChange();
    } else {
      auto result = change();
      EndChange();
      return result;
    }
  }

  void Run() {
    ChangeThenRun([] {});
  }

  // The two halves of ChangeThenRun(), for a change that spans several units.
  void BeginChange() {
    on_change_();
    ++depth_;
  }
  void EndChange() {
    while (depth_ == 1 && pauses_ == 0 && run_one_()) {
    }
    --depth_;
  }

  // Stops this unit's tasks and jobs, and all its target's answers, until the returned callback
  // runs, which may be after the unit is gone.
  Callback<> Pause() {
    ++pauses_;
    return [release = outbox_.Hold(), weak = std::weak_ptr(self_)]() mutable {
      release();
      if (const std::shared_ptr<Runner*> self = weak.lock()) {
        --(*self)->pauses_;
        (*self)->Run();
      }
    };
  }

  // For a unit that is being destroyed: nothing moves any more.
  void Stop() { ++depth_; }

 private:
  Outbox& outbox_;
  const std::function<bool()> run_one_;
  const std::function<void()> on_change_;
  int depth_ = 0;
  int pauses_ = 0;
  const std::shared_ptr<Runner*> self_ = std::make_shared<Runner*>(this);
};

}  // namespace diskfarm::engine
