#pragma once

#include <atomic>
#include <future>
#include <memory>
#include <thread>

#include "base/fair_queue.h"
#include "base/mutex.h"
#include "base/require.h"
#include "base/scheduler.h"
#include "storage/kv/io_threads.h"

namespace asio {
class io_context;
}

namespace diskfarm::server {

// A thread that runs work, timers and sockets, one thing at a time. All of that comes through its
// lanes, each of which gets an equal part of its time. Whichever thread does the work *holds* the
// loop meanwhile.
class Loop {
 public:
  Loop();
  ~Loop();

  // Runs the work that is already posted, and ends the thread. Later work is never run.
  void Stop();

  void AssertHeld() const;
  // Every handler that is given to the context must pass through Lane::InTurn().
  asio::io_context& context();

 private:
  friend class Lane;
  using Line = std::shared_ptr<FairQueue::Line>;
  struct State;

  void Post(Line line, Callback<> work, bool releases) ABSL_LOCKS_EXCLUDED(mutex_);
  void Dispatch(Line line, Callback<> work) ABSL_LOCKS_EXCLUDED(mutex_);
  void RunTurns() ABSL_LOCKS_EXCLUDED(holder_, mutex_);

  Mutex holder_;
  Mutex mutex_ ABSL_ACQUIRED_AFTER(holder_);
  FairQueue queue_ ABSL_GUARDED_BY(mutex_);
  bool will_run_turns_ ABSL_GUARDED_BY(mutex_) = false;
  bool is_stopping_ ABSL_GUARDED_BY(mutex_) = false;
  bool is_destroyed_ ABSL_GUARDED_BY(mutex_) = false;
  std::atomic<const FairQueue::Line*> last_served_ = nullptr;
  std::unique_ptr<State> state_;
  std::thread thread_;
};

// One party's way onto a loop. Its work runs in order. A copy is the same lane, and any thread may
// use it, but only the loop's holder may start a timer or hold the lane.
class Lane final : public storage::Executor, public Scheduler {
 public:
  explicit Lane(Loop& loop, std::shared_ptr<FairQueue::Party> party = nullptr)
      : loop_(&loop), line_(std::make_shared<FairQueue::Line>(std::move(party))) {}

  Loop& loop() const { return *loop_; }

  void Post(Callback<> work) override { loop_->Post(line_, std::move(work), /*releases=*/false); }
  // As Post(), but while the loop is idle the calling thread stands in for it. That spares short
  // work the wake-up of a thread, which takes longer than a whole command.
  void Dispatch(Callback<> work) override { loop_->Dispatch(line_, std::move(work)); }
  Instant Now() const override;
  std::unique_ptr<Timer> After(Duration delay, Callback<> fire) override;

  // From within its own work: none of the rest runs until Release() has run `first`.
  void Hold();
  void Release(Callback<> first) { loop_->Post(line_, std::move(first), /*releases=*/true); }

  // Makes a handler for the loop's context into work of this lane.
  template <typename Handler>
  auto InTurn(Handler handler) {
    return [lane = *this, handler = std::move(handler)](auto... results) mutable {
      lane.Arrive([handler = std::move(handler), ... results = std::move(results)]() mutable {
        handler(std::move(results)...);
      });
    };
  }

  // Calls start(callback) on the loop, and blocks another thread until the callback has a result.
  template <typename Result = absl::Status, typename Start>
  Result Await(Start start) {
    AssertMayBlock();
    auto promise = std::make_shared<std::promise<Result>>();
    std::future<Result> future = promise->get_future();
    Post([start = std::move(start), promise]() mutable {
      start([promise](Result result) { promise->set_value(std::move(result)); });
    });
    return future.get();
  }

  // Runs `work` on the loop, and blocks another thread for what it returns.
  template <typename Work>
  auto Run(Work work) {
    AssertMayBlock();
    std::packaged_task<decltype(work())()> task(std::move(work));
    auto future = task.get_future();
    Post(std::move(task));
    return future.get();
  }

 private:
  void Arrive(Callback<> work);
  void AssertMayBlock() const;

  Loop* loop_;
  Loop::Line line_;
};

}  // namespace diskfarm::server
