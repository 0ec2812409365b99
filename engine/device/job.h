// Coroutines for the commands and background jobs that wait for storage or for time.
#pragma once

#include <coroutine>
#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <utility>

#include "base/scheduler.h"
#include "engine/scsi/outcome.h"
#include "storage/block_types.h"

namespace diskfarm::engine {

// NOLINTBEGIN(readability-identifier-naming,readability-convert-member-functions-to-static): the
// language fixes these names, and calls them on objects.

// A coroutine that ends in an Outcome. It starts when an Activity runs it or another Job awaits it;
// destroying it abandons it wherever it waits.
class [[nodiscard]] Job {
 public:
  struct promise_type {
    struct ReturnToCaller : std::suspend_always {
      std::coroutine_handle<> await_suspend(std::coroutine_handle<promise_type> self) noexcept {
        return self.promise().caller;
      }
    };

    Job get_return_object() {
      return Job(std::coroutine_handle<promise_type>::from_promise(*this));
    }
    std::suspend_always initial_suspend() { return {}; }
    ReturnToCaller final_suspend() noexcept { return {}; }
    void return_value(Outcome result) { outcome = std::move(result); }
    void unhandled_exception() { std::terminate(); }

    Outcome outcome;
    std::coroutine_handle<> caller = std::noop_coroutine();
  };

  Job(Job&& other) noexcept : handle_(std::exchange(other.handle_, nullptr)) {}
  Job& operator=(Job&&) = delete;
  ~Job() {
    if (handle_) handle_.destroy();
  }

  bool await_ready() const { return false; }
  std::coroutine_handle<> await_suspend(std::coroutine_handle<> caller) {
    handle_.promise().caller = caller;
    return handle_;
  }
  Outcome await_resume() { return std::move(handle_.promise().outcome); }

 private:
  friend class Activity;
  explicit Job(std::coroutine_handle<promise_type> handle) : handle_(handle) {}

  std::coroutine_handle<promise_type> handle_;
};

// How something that a job waited for has ended.
struct IoResult {
  absl::Status status;
  Bytes data;
  MappedRun run;

  bool ok() const { return status.ok(); }
};

// Runs one Job and starts what it waits for, one thing at a time. A job only ever runs inside
// Run(), so it can be abandoned at any other moment.
class Activity {
  struct Link;

 public:
  // Await it at once.
  struct [[nodiscard]] Wait {
    bool await_ready() const;
    void await_suspend(std::coroutine_handle<> job) const;
    IoResult await_resume() const;

    Link* link;
  };

  // `wake` asks the owner to call Run() again. It may destroy the activity.
  Activity(Scheduler& clock, std::function<void()> wake);
  Activity(const Activity&) = delete;
  Activity& operator=(const Activity&) = delete;
  ~Activity();

  void Start(Job job);

  // Runs the job if it is not waiting, and returns its outcome if it has ended.
  std::optional<Outcome> Run();

  // Whether storage has taken a change from this job that it has not finished.
  bool changing() const;
  // Runs `settled` when that change is finished. The activity must be destroyed next.
  void WhenSettled(Callback<> settled);

  // O8: whether the job will make a change after its next wait. It says so before each wait.
  bool has_changes_to_come() const { return has_changes_to_come_; }
  void set_has_changes_to_come(bool more) { has_changes_to_come_ = more; }

  Wait Sleep(Duration span);
  // Lets other disks have the thread.
  Wait Yield();

  // For anything else: pass the callback on, then await Pending(). The callback may outlive the
  // activity.
  Done BeginChange() { return BeginStatus(true); }
  Done BeginWait() { return BeginStatus(false); }
  Callback<IoResult> BeginQuery() { return Begin(false); }
  Wait Pending() { return {link_.get()}; }

 private:
  Callback<IoResult> Begin(bool changes);
  Done BeginStatus(bool changes);

  Scheduler& clock_;
  std::shared_ptr<Link> link_;
  std::unique_ptr<Timer> timer_;
  std::optional<Job> job_;
  bool has_changes_to_come_ = false;
};

// NOLINTEND(readability-identifier-naming,readability-convert-member-functions-to-static)

}  // namespace diskfarm::engine
