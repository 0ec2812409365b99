#include "storage/kv/io_threads.h"

#include <chrono>
#include <utility>

namespace diskfarm::storage {
namespace {

constexpr int kReaderThreads = 2;
constexpr std::chrono::microseconds kQuickSyncGap(500);
// After this, the end of a long burst of writes is made to outlast the process.
constexpr std::chrono::milliseconds kLullBeforeSync(100);
// Without threads, a job lets other work have its thread after this many.
constexpr int kStepsAtOnce = 8;

// Commits what a step that succeeds has left in the batch.
absl::StatusOr<Progress> TakeStep(IoThreads::Step& step, Database::Batch& batch) {
  absl::StatusOr<Progress> progress = step(batch);
  if (!progress.ok()) {
    batch.Clear();
    return progress;
  }
  const absl::Status committed = batch.Commit();
  return committed.ok() ? progress : committed;
}

bool HasMore(const absl::StatusOr<Progress>& progress) {
  return progress.ok() && *progress == Progress::kMore;
}

}  // namespace

IoThreads::IoThreads(Database& database, Mode mode, Step upkeep, Duration longest_round)
    : database_(database), mode_(mode), longest_round_(longest_round), upkeep_(std::move(upkeep)) {
  if (mode == Mode::kInline) return;
  threads_.emplace_back([this] { RunWriter(); });
  for (int i = 0; i < kReaderThreads; ++i) threads_.emplace_back([this] { RunReader(); });
}

IoThreads::~IoThreads() {
  {
    const MutexLock lock(mutex_);
    stopping_ = true;
  }
  job_queued_.NotifyAll();
  read_queued_.NotifyAll();
  for (std::thread& thread : threads_) thread.join();
}

void IoThreads::Change(Step step, Durability durability, const Caller& caller, Done done) {
  Job job = {std::move(step), durability, caller, std::move(done),
             caller.tenant->commands->BeginWork()};
  if (mode_ == Mode::kInline) return RunInline(std::move(job));
  QueueJob(std::move(job));
  job_queued_.NotifyOne();
}

void IoThreads::RunInline(Job job) {
  if (TakeInlineSteps(job)) return job.done(job.outcome.value());
  const Caller caller = job.caller;
  caller.executor.Post([this, job = std::move(job)]() mutable { RunInline(std::move(job)); });
}

// The job that leaves garbage ends only when that is gone, so its room is there for the next. But
// no job waits for another's.
bool IoThreads::TakeInlineSteps(Job& job) {
  for (int steps = 0; steps < kStepsAtOnce; ++steps) {
    const MutexLock lock(inline_writer_);
    if (!job.outcome) {
      const absl::StatusOr<Progress> progress = TakeStep(job.step, *batch_);
      if (HasMore(progress)) continue;
      job.outcome = progress.status();
      if (std::exchange(has_inline_upkeep_, true)) return true;
    }
    has_inline_upkeep_ = HasMore(TakeStep(upkeep_, *batch_));  // The next change retries a failure.
    if (!has_inline_upkeep_) return true;
  }
  return false;
}

void IoThreads::QueueRead(Tenant& tenant, Callback<> read) {
  {
    const MutexLock lock(mutex_);
    reads_.Push(tenant.at_readers, std::move(read));
  }
  read_queued_.NotifyOne();
}

void IoThreads::RunReader() {
  for (;;) {
    std::optional<FairQueue::Turn> turn;
    {
      const MutexLock lock(mutex_);
      while (!stopping_ && reads_.empty()) read_queued_.Wait(mutex_);
      turn = reads_.Next();
      if (!turn) return;
      // At once, so that another reader can serve the same tenant. So all reads count the same.
      reads_.EndTurn(turn->line, /*took=*/std::chrono::microseconds(100));
    }
    turn->work();
  }
}

void IoThreads::QueueJob(Job job) {
  const std::shared_ptr<FairQueue::Line> line = job.caller.tenant->at_writer;
  const MutexLock lock(mutex_);
  jobs_.Push(line, [this, job = std::move(job)]() mutable { TakeStepOf(std::move(job)); });
}

void IoThreads::RunWriter() {
  bool upkeep_is_due = false;
  for (bool has_just_synced = false; AwaitJob(has_just_synced, upkeep_is_due);) {
    has_just_synced = RunRound();
    upkeep_is_due = HasMore(TakeStep(upkeep_, *batch_));
  }
}

// Waking this thread costs a quarter of a sync. So while a client sends one sync after the other,
// it stays awake in between, and gives way to any other thread.
bool IoThreads::AwaitJob(bool has_just_synced, bool upkeep_is_due) {
  const Clock::time_point start = Clock::now();
  const MutexLock lock(mutex_);
  if (IsWanted() || upkeep_is_due) return !stopping_ || !jobs_.empty();
  while (has_just_synced && syncs_come_quickly_ && !IsWanted() &&
         Clock::now() < start + kQuickSyncGap) {
    mutex_.Unlock();
    std::this_thread::yield();
    mutex_.Lock();
  }
  if (database_.HasUnloggedChanges()) {
    while (!IsWanted() && job_queued_.WaitUntil(mutex_, start + kLullBeforeSync)) {
    }
    if (!IsWanted()) {
      mutex_.Unlock();
      database_.Sync().IgnoreError();  // Whoever needs it will ask again.
      mutex_.Lock();
    }
  }
  while (!IsWanted()) job_queued_.Wait(mutex_);
  syncs_come_quickly_ = has_just_synced && Clock::now() < start + kQuickSyncGap;
  return !jobs_.empty();
}

bool IoThreads::RunRound() {
  Clock::time_point now = Clock::now();
  for (const Clock::time_point end = now + longest_round_; now < end;) {
    mutex_.Lock();
    std::optional<FairQueue::Turn> turn = jobs_.Next();
    mutex_.Unlock();
    if (!turn) break;
    std::exchange(turn->work, nullptr)();
    const Clock::time_point start = std::exchange(now, Clock::now());
    const MutexLock lock(mutex_);
    jobs_.EndTurn(turn->line, now - start);
  }
  if (awaiting_sync_.empty()) return false;
  const absl::Status synced = database_.Sync();
  for (Job& job : std::exchange(awaiting_sync_, {})) Report(std::move(job), synced);
  return true;
}

// Each step commits alone, so that one's failure is never another's false success or failure.
void IoThreads::TakeStepOf(Job job) {
  const absl::StatusOr<Progress> progress = TakeStep(job.step, *batch_);
  if (HasMore(progress)) {
    QueueJob(std::move(job));
  } else if (progress.ok() && job.durability == Durability::kDurable) {
    awaiting_sync_.push_back(std::move(job));
  } else {
    Report(std::move(job), progress.status());
  }
}

void IoThreads::Report(Job job, const absl::Status& status) {
  job.step = nullptr;
  job.caller.executor.Post(
      [done = std::move(job.done), work = std::move(job.work), status]() mutable { done(status); });
}

}  // namespace diskfarm::storage
