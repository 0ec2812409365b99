#include "server/runtime/loop.h"

#include <asio/executor_work_guard.hpp>
#include <asio/io_context.hpp>
#include <asio/post.hpp>
#include <asio/steady_timer.hpp>

namespace diskfarm::server {
namespace {

using SteadyClock = std::chrono::steady_clock;

// After this much work, the loop looks at its sockets and timers again.
constexpr Duration kLongestRun = std::chrono::microseconds(200);

thread_local const Loop* held_loop = nullptr;

class LoopTimer final : public Timer {
 public:
  LoopTimer(Lane& lane, Duration delay, Callback<> fire)
      : timer_(lane.loop().context(), delay), fire_(std::make_shared<Callback<>>(std::move(fire))) {
    auto in_turn = lane.InTurn([weak = std::weak_ptr(fire_)] {
      // A timer that has expired can no longer be cancelled, so this looks for the callback.
      if (const auto callback = weak.lock()) (*callback)();
    });
    timer_.async_wait([in_turn = std::move(in_turn)](std::error_code cancelled) mutable {
      if (!cancelled) in_turn();
    });
  }

 private:
  asio::steady_timer timer_;
  const std::shared_ptr<Callback<>> fire_;
};

}  // namespace

struct Loop::State {
  asio::io_context context{1};
  asio::executor_work_guard<asio::io_context::executor_type> busy{context.get_executor()};
  const SteadyClock::time_point start = SteadyClock::now();
};

Loop::Loop() : state_(std::make_unique<State>()), thread_([this] { state_->context.run(); }) {}

// Work that never ran may own sockets and timers, so it goes before the context.
Loop::~Loop() {
  Stop();
  mutex_.Lock();
  is_destroyed_ = true;
  std::list<Callback<>> never_run = queue_.Clear();
  mutex_.Unlock();
  never_run.clear();
  state_.reset();
}

void Loop::Stop() {
  if (!thread_.joinable()) return;
  {
    const MutexLock lock(mutex_);
    is_stopping_ = true;
  }
  asio::post(state_->context, [this] {
    RunTurns();
    state_->context.stop();
  });
  thread_.join();
}

void Loop::AssertHeld() const {
  Require(held_loop == this, "a thread that does a loop's work holds the loop");
}

asio::io_context& Loop::context() { return state_->context; }

// The line is taken by value, since the work may end its lane before this returns.
// NOLINTNEXTLINE(performance-unnecessary-value-param)
void Loop::Post(Line line, Callback<> work, bool releases) {
  {
    const MutexLock lock(mutex_);
    if (is_destroyed_) return;
    releases ? queue_.Release(line, std::move(work)) : queue_.Push(line, std::move(work));
    if (std::exchange(will_run_turns_, true)) return;
  }
  asio::post(state_->context, [this] { RunTurns(); });
}

void Loop::Dispatch(Line line, Callback<> work) {
  if (held_loop != nullptr || !holder_.TryLock())
    return Post(std::move(line), std::move(work), /*releases=*/false);
  mutex_.Lock();
  const bool has_turn = !is_stopping_ && queue_.TryTurn(*line);
  mutex_.Unlock();
  if (has_turn) {
    const SteadyClock::time_point start = SteadyClock::now();
    held_loop = this;
    last_served_.store(line.get(), std::memory_order_relaxed);
    std::exchange(work, nullptr)();
    held_loop = nullptr;
    const MutexLock lock(mutex_);
    queue_.EndTurn(line, SteadyClock::now() - start);
  }
  holder_.Unlock();
  if (work) Post(std::move(line), std::move(work), /*releases=*/false);
}

void Loop::RunTurns() {
  const MutexLock hold(holder_);
  held_loop = this;
  SteadyClock::time_point now = SteadyClock::now();
  const SteadyClock::time_point end = now + kLongestRun;
  mutex_.Lock();
  while (!queue_.empty() && (now < end || is_stopping_)) {
    FairQueue::Turn turn = queue_.Next().value();
    mutex_.Unlock();
    last_served_.store(turn.line.get(), std::memory_order_relaxed);
    std::exchange(turn.work, nullptr)();
    const SteadyClock::time_point start = std::exchange(now, SteadyClock::now());
    mutex_.Lock();
    queue_.EndTurn(turn.line, now - start);
  }
  const bool has_more = will_run_turns_ = !queue_.empty();
  mutex_.Unlock();
  held_loop = nullptr;
  if (has_more) asio::post(state_->context, [this] { RunTurns(); });
}

Instant Lane::Now() const { return SteadyClock::now() - loop_->state_->start; }

std::unique_ptr<Timer> Lane::After(Duration delay, Callback<> fire) {
  loop_->AssertHeld();
  return std::make_unique<LoopTimer>(*this, delay, std::move(fire));
}

void Lane::Hold() {
  loop_->AssertHeld();
  const MutexLock lock(loop_->mutex_);
  FairQueue::Hold(*line_);
}

// A lane that has the loop to itself skips the queue, which would cost a look at the sockets.
void Lane::Arrive(Callback<> work) {
  const bool is_alone = loop_->last_served_.load(std::memory_order_relaxed) == line_.get();
  is_alone ? Dispatch(std::move(work)) : Post(std::move(work));
}

void Lane::AssertMayBlock() const { Require(held_loop != loop_, "no loop waits for itself"); }

}  // namespace diskfarm::server
