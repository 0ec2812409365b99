// Coroutines for work that goes from one loop to another, and blocks none while it waits.
//
// GCC 12 can destroy a temporary of a co_await expression twice. So the lambdas that are awaited
// here capture by reference, which is safe while the coroutine waits, and other arguments have
// names.
#pragma once

#include <coroutine>
#include <exception>
#include <optional>
#include <type_traits>
#include <utility>

#include "base/status_macros.h"
#include "server/runtime/loop.h"

// NOLINTBEGIN(bugprone-macro-parentheses)
#define DISKFARM_CO_RETURN_IF_ERROR(expression)           \
  do {                                                    \
    absl::Status diskfarm_status = (expression);          \
    if (!diskfarm_status.ok()) co_return diskfarm_status; \
  } while (false)

#define DISKFARM_CO_ASSIGN_OR_RETURN(target, expression)                                           \
  auto DISKFARM_JOIN(result_, __LINE__) = (expression);                                            \
  if (!DISKFARM_JOIN(result_, __LINE__).ok()) co_return DISKFARM_JOIN(result_, __LINE__).status(); \
  target = *std::move(DISKFARM_JOIN(result_, __LINE__))
// NOLINTEND(bugprone-macro-parentheses)

namespace diskfarm::server {

// NOLINTBEGIN(readability-identifier-naming,readability-convert-member-functions-to-static): the
// language fixes these names, and calls them on objects.

// A coroutine that ends in a T. It starts when another awaits it, or by Start(). After each wait it
// goes on in the lane in which it began. What its arguments refer to must outlast it.
template <typename T>
class [[nodiscard]] Async {
 public:
  struct promise_type;
  using Handle = std::coroutine_handle<promise_type>;

  struct promise_type {
    struct End : std::suspend_always {
      std::coroutine_handle<> await_suspend(Handle self) noexcept {
        if (self.promise().caller) return self.promise().caller;
        Callback<T> done = std::move(self.promise().done);
        T result = std::move(self.promise().result).value();
        self.destroy();
        done(std::move(result));
        return std::noop_coroutine();
      }
    };

    Async get_return_object() { return Async(Handle::from_promise(*this)); }
    std::suspend_always initial_suspend() { return {}; }
    End final_suspend() noexcept { return {}; }
    void return_value(T value) { result = std::move(value); }
    void unhandled_exception() { std::terminate(); }

    Lane* home = nullptr;
    std::optional<T> result;
    std::coroutine_handle<> caller;
    Callback<T> done;  // If it has no caller.
  };

  Async(Async&& other) noexcept : handle_(std::exchange(other.handle_, nullptr)) {}
  Async& operator=(Async&&) = delete;
  ~Async() {
    if (handle_) handle_.destroy();
  }

  // For work of `home`, which must outlast it.
  void Start(Lane& home, Callback<T> done) && {
    home.loop().AssertHeld();
    handle_.promise().home = &home;
    handle_.promise().done = std::move(done);
    std::exchange(handle_, nullptr).resume();
  }

  bool await_ready() const { return false; }
  template <typename Promise>
  std::coroutine_handle<> await_suspend(std::coroutine_handle<Promise> caller) {
    handle_.promise().home = caller.promise().home;
    handle_.promise().caller = caller;
    return handle_;
  }
  T await_resume() { return std::move(handle_.promise().result).value(); }

 private:
  explicit Async(Handle handle) : handle_(handle) {}

  Handle handle_;
};

// What CallOn() returns.
template <typename Result, typename Start>
class [[nodiscard]] Visit {
 public:
  Visit(Lane& lane, Start start) : lane_(lane), start_(std::move(start)) {}

  bool await_ready() const { return false; }
  template <typename Promise>
  void await_suspend(std::coroutine_handle<Promise> waiting) {
    waiting_ = waiting;
    home_ = waiting.promise().home;
    lane_.Post([this] {
      start_([this](Result result) {
        result_ = std::move(result);
        EndHalf();
      });
      EndHalf();
    });
  }
  Result await_resume() { return std::move(result_).value(); }

 private:
  // The coroutine goes on once the result is here and the call, which uses its frame, has returned.
  void EndHalf() {
    lane_.loop().AssertHeld();
    if (--unfinished_ == 0) home_->Post([waiting = waiting_]() mutable { waiting.resume(); });
  }

  Lane& lane_;
  Start start_;
  Lane* home_ = nullptr;
  std::coroutine_handle<> waiting_;
  std::optional<Result> result_;
  int unfinished_ = 2;
};

// NOLINTEND(readability-identifier-naming,readability-convert-member-functions-to-static)

// Calls start(callback) in `lane`, and gives what the callback is given on that loop.
template <typename Result = absl::Status, typename Start>
Visit<Result, Start> CallOn(Lane& lane, Start start) {
  return {lane, std::move(start)};
}

// Runs `work` in `lane`, and gives what it returns.
template <typename Work>
auto RunOn(Lane& lane, Work work) {
  using Result = std::invoke_result_t<Work>;
  return CallOn<Result>(lane, [work = std::move(work)](auto done) mutable { done(work()); });
}

// Runs all of `parts` at once in `home`, the caller's lane, and gives the first failure.
Async<absl::Status> All(Lane& home, std::vector<Async<absl::Status>>& parts);

}  // namespace diskfarm::server
