#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>
#include <vector>

#include "storage/block_store.h"
#include "storage/database.h"
#include "storage/memory_budget.h"

namespace diskfarm::storage {

// A thread that owns volumes. Post() may be called from any thread, and keeps order.
class Executor {
 public:
  virtual ~Executor() = default;
  virtual void Post(Callback<> work) = 0;
  // The same, but it may run `work` at once, on behalf of an owner that is idle.
  virtual void Dispatch(Callback<> work) { Post(std::move(work)); }
};

// Runs the database calls that can block. One thread applies all changes in order, so that those
// which queue up during one fsync share the next; a few others read.
class IoThreads {
 public:
  using Stage = absl::AnyInvocable<absl::Status(Database::Batch&)>;

  enum class Mode {
    kThreaded,
    kInline,  // For a database that never blocks: everything is done before the call returns.
  };

  IoThreads(Database& database, Mode mode, MemoryBudget& budget);
  // Finishes the work that was queued.
  ~IoThreads();

  Database& database() { return database_; }
  MemoryBudget& budget() { return budget_; }
  Mode mode() const { return mode_; }

  // Commits what `stage` adds to a batch, then runs `done` on `owner`.
  void Change(Stage stage, Durability durability, Executor& owner, Done done);

  // Runs `read`, then `done` with its result, of about `bytes`, on `owner`.
  template <typename Result, typename Read>
  void Query(Read read, size_t bytes, Executor& owner, Callback<Result> done) {
    if (mode_ == Mode::kInline) return done(read());
    QueueRead([read = std::move(read), charge = budget_.in_flight.TakeDraining(bytes), &owner,
               done = std::move(done)]() mutable {
      owner.Post([result = read(), charge = std::move(charge), done = std::move(done)]() mutable {
        done(std::move(result));
      });
    });
  }

 private:
  struct QueuedChange {
    Stage stage;
    Durability durability;
    Executor* owner;
    Done done;
    Allowance::Charge draining;  // Its data is counted by whoever brought it.
    absl::Status status;
  };

  void QueueRead(Callback<> read);
  void RunReader();
  void RunWriter();
  void CommitGroup(Database::Batch& batch, std::vector<QueuedChange>& group);

  Database& database_;
  const Mode mode_;
  MemoryBudget& budget_;
  std::mutex mutex_;
  std::condition_variable change_queued_;
  std::condition_variable read_queued_;
  std::vector<QueuedChange> changes_;
  std::deque<Callback<>> reads_;
  bool stopping_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace diskfarm::storage
