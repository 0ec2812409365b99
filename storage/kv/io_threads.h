#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>
#include <vector>

#include "base/callback.h"
#include "storage/block_types.h"
#include "storage/kv/database.h"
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

// How far long work has come after one of its steps.
enum class Progress { kDone, kMore };

// Runs the database calls that can block. One thread, the writer, makes all changes. It takes a
// step of each job in turn, so that a long job holds up no other, and the jobs that end in one
// round share a sync. A few other threads read.
class IoThreads {
 public:
  // Does a short part of a job. What it leaves in the batch is committed, unless it fails.
  using Step = absl::AnyInvocable<absl::StatusOr<Progress>(Database::Batch&)>;

  enum class Mode {
    kThreaded,
    kInline,  // For a database that never blocks: everything is done before the call returns.
  };

  // The writer also takes steps of `upkeep` after each change, until that is done or fails.
  IoThreads(Database& database, Mode mode, MemoryBudget& budget, Step upkeep);
  // Finishes the jobs and reads that were queued, but not the upkeep.
  ~IoThreads();

  Database& database() { return database_; }
  MemoryBudget& budget() { return budget_; }
  Mode mode() const { return mode_; }

  // Repeats `step` on the writer until it is done or fails, then runs `done` on `owner`. Two jobs
  // run in no fixed order.
  void Change(Step step, Durability durability, Executor& owner, Done done);

  // Runs `read`, then `done` with its result, of about `bytes`, on `owner`.
  template <typename Result, typename Read>
  void Query(Read read, size_t bytes, Executor& owner, Callback<Result> done) {
    if (mode_ == Mode::kInline) return done(read());
    QueueRead([read = std::move(read), charge = budget_.in_flight.TakeDraining(bytes), &owner,
               done = std::move(done)]() mutable {
      owner.Dispatch([result = read(), charge = std::move(charge),
                      done = std::move(done)]() mutable { done(std::move(result)); });
    });
  }

 private:
  struct Job {
    Step step;
    Durability durability;
    Executor* owner;
    Done done;
    Allowance::Charge draining;  // Its data is counted by whoever brought it.
  };

  absl::Status RunInline(Step& step);
  void QueueRead(Callback<> read);
  void RunReader();
  void RunWriter();
  // Returns when there is a job, or it is time to stop.
  void AwaitJob(bool has_just_synced);
  // Leaves in `running` the jobs that have more to do. Returns whether it has synced.
  bool RunRound(std::vector<Job>& running);
  static void Report(Job job, const absl::Status& status, bool at_once);

  Database& database_;
  const Mode mode_;
  MemoryBudget& budget_;
  std::mutex inline_writer_;  // Without threads, whoever holds this is the writer.
  Step upkeep_;
  const std::unique_ptr<Database::Batch> batch_ = database_.NewBatch();
  bool syncs_come_quickly_ = false;
  std::mutex mutex_;  // For the rest.
  std::condition_variable job_queued_;
  std::condition_variable read_queued_;
  std::vector<Job> jobs_;
  std::deque<Callback<>> reads_;
  bool stopping_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace diskfarm::storage
