#pragma once

#include <thread>
#include <vector>

#include "base/callback.h"
#include "base/mutex.h"
#include "storage/block_types.h"
#include "storage/kv/database.h"
#include "storage/kv/tenant.h"

namespace diskfarm::storage {

// A thread that owns volumes. Post() may be called from any thread, and keeps order.
class Executor {
 public:
  virtual ~Executor() = default;
  virtual void Post(Callback<> work) = 0;
  // The same, but it may run `work` at once, on behalf of an owner that is idle.
  virtual void Dispatch(Callback<> work) { Post(std::move(work)); }
};

// Whose a call to the store is, and where its answer goes. The executor must last for as long as
// this pointer to the tenant does.
struct Caller {
  std::shared_ptr<Tenant> tenant;
  Executor& executor;
};

// How far long work has come after one of its steps.
enum class Progress { kDone, kMore };

// Runs the database calls that can block. One thread, the writer, makes all changes, a short step
// at a time, and gives each tenant that has any an equal part of its time. The jobs that end in one
// round share a sync. A few other threads read, and the tenants take turns there too.
class IoThreads {
 public:
  // Does a short part of a job. What it leaves in the batch is committed, unless it fails.
  using Step = absl::AnyInvocable<absl::StatusOr<Progress>(Database::Batch&)>;

  enum class Mode {
    kThreaded,
    // For a database that never blocks. The caller's thread does the work: all of a short job
    // before the call returns.
    kInline,
  };

  // The writer also takes steps of `upkeep` after each change, until that is done or fails. A round
  // ends when there is no job, or after `longest_round`.
  IoThreads(Database& database, Mode mode, Step upkeep,
            Duration longest_round = std::chrono::milliseconds(2));
  // Finishes the jobs and reads that were queued, but not the upkeep.
  ~IoThreads();

  Database& database() { return database_; }
  Mode mode() const { return mode_; }

  // Repeats `step` on the writer until it is done or fails, then runs `done` on the caller's
  // executor, never on the writer. Two jobs run in no fixed order.
  void Change(Step step, Durability durability, const Caller& caller, Done done);

  // Runs `read`, then `done` with its result on the caller's executor.
  template <typename Result, typename Read>
  void Query(Read read, const Caller& caller, Callback<Result> done) {
    if (mode_ == Mode::kInline) return done(read());
    QueueRead(*caller.tenant, [read = std::move(read), work = caller.tenant->commands->BeginWork(),
                               caller, done = std::move(done)]() mutable {
      caller.executor.Dispatch([result = read(), work = std::move(work),
                                done = std::move(done)]() mutable { done(std::move(result)); });
    });
  }

 private:
  using Clock = std::chrono::steady_clock;

  struct Job {
    Step step;
    Durability durability;
    Caller caller;
    Done done;
    Share::Work work;                     // Its data is counted by whoever brought it.
    std::optional<absl::Status> outcome;  // Without threads, while it sees the upkeep through.
  };

  void RunInline(Job job);
  // Returns whether the job has ended.
  bool TakeInlineSteps(Job& job) ABSL_LOCKS_EXCLUDED(inline_writer_);

  void QueueRead(Tenant& tenant, Callback<> read) ABSL_LOCKS_EXCLUDED(mutex_);
  void RunReader();

  void QueueJob(Job job) ABSL_LOCKS_EXCLUDED(mutex_);
  void RunWriter();
  bool IsWanted() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return stopping_ || !jobs_.empty();
  }
  // Returns when there is something to do, or false when it is time to stop.
  bool AwaitJob(bool has_just_synced, bool upkeep_is_due) ABSL_LOCKS_EXCLUDED(mutex_);
  // Returns whether it has synced.
  bool RunRound() ABSL_LOCKS_EXCLUDED(mutex_);
  void TakeStepOf(Job job);
  static void Report(Job job, const absl::Status& status);

  Database& database_;
  const Mode mode_;
  const Duration longest_round_;

  // The writer's. Without threads, that is whoever holds `inline_writer_`.
  Step upkeep_;
  const std::unique_ptr<Database::Batch> batch_ = database_.NewBatch();
  std::vector<Job> awaiting_sync_;
  bool syncs_come_quickly_ = false;
  Mutex inline_writer_;
  bool has_inline_upkeep_ ABSL_GUARDED_BY(inline_writer_) = false;

  Mutex mutex_;
  CondVar job_queued_;
  CondVar read_queued_;
  FairQueue jobs_ ABSL_GUARDED_BY(mutex_);
  FairQueue reads_ ABSL_GUARDED_BY(mutex_);
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::vector<std::thread> threads_;
};

}  // namespace diskfarm::storage
