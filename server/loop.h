#pragma once

#include <atomic>
#include <future>
#include <memory>
#include <mutex>
#include <thread>

#include "base/scheduler.h"
#include "storage/kv/io_threads.h"

namespace asio {
class io_context;
}

namespace diskfarm::server {

// A thread that runs posted work, timers and sockets, one thing at a time. Only Post(), Dispatch()
// and the waits are thread-safe.
class Loop final : public storage::Executor, public Scheduler {
 public:
  Loop();
  ~Loop() override;

  // Runs the work that is already posted, and ends the thread. Later work is never run.
  void Stop();

  void Post(Callback<> work) override;
  // As Post(), but while the loop is idle the calling thread stands in for it. That spares short
  // work the wake-up of a thread, which takes longer than a whole command.
  void Dispatch(Callback<> work) override;
  Instant Now() const override;
  std::unique_ptr<Timer> After(Duration delay, Callback<> fire) override;

  // Every handler that is given to the context must pass through InTurn().
  asio::io_context& context();
  template <typename Handler>
  auto InTurn(Handler handler) {
    return [this, handler = std::move(handler)](auto&&... results) mutable {
      const std::lock_guard lock(turn_);
      Handler ends_in_turn = std::move(handler);
      ends_in_turn(std::forward<decltype(results)>(results)...);
    };
  }

  // Calls start(callback) on the loop, and blocks another thread until the callback has a result.
  template <typename Result = absl::Status, typename Start>
  Result Await(Start start) {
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
    std::packaged_task<decltype(work())()> task(std::move(work));
    auto future = task.get_future();
    Post(std::move(task));
    return future.get();
  }

 private:
  struct State;
  std::mutex turn_;
  std::atomic<size_t> posted_ = 0;
  const std::unique_ptr<State> state_;
  std::thread thread_;
};

}  // namespace diskfarm::server
