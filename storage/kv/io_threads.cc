#include "storage/kv/io_threads.h"

#include <chrono>
#include <utility>

namespace diskfarm::storage {
namespace {

constexpr int kReaderThreads = 2;
constexpr std::chrono::microseconds kQuickSyncGap(500);
// After this, the end of a long burst of writes is made to outlast the process.
constexpr std::chrono::milliseconds kLullBeforeSync(100);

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

}  // namespace

IoThreads::IoThreads(Database& database, Mode mode, MemoryBudget& budget, Step upkeep)
    : database_(database), mode_(mode), budget_(budget), upkeep_(std::move(upkeep)) {
  if (mode == Mode::kInline) return;
  threads_.emplace_back([this] { RunWriter(); });
  for (int i = 0; i < kReaderThreads; ++i) threads_.emplace_back([this] { RunReader(); });
}

IoThreads::~IoThreads() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  job_queued_.notify_all();
  read_queued_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void IoThreads::Change(Step step, Durability durability, Executor& owner, Done done) {
  if (mode_ == Mode::kInline) {
    const absl::Status status = RunInline(step);
    RunInline(upkeep_).IgnoreError();  // It tries again after the next change.
    return done(status);
  }
  {
    const std::lock_guard lock(mutex_);
    jobs_.push_back(
        {std::move(step), durability, &owner, std::move(done), budget_.in_flight.TakeDraining(0)});
  }
  job_queued_.notify_one();
}

absl::Status IoThreads::RunInline(Step& step) {
  for (;;) {
    const std::lock_guard lock(inline_writer_);
    const absl::StatusOr<Progress> progress = TakeStep(step, *batch_);
    if (!progress.ok() || *progress == Progress::kDone) return progress.status();
  }
}

void IoThreads::QueueRead(Callback<> read) {
  {
    const std::lock_guard lock(mutex_);
    reads_.push_back(std::move(read));
  }
  read_queued_.notify_one();
}

void IoThreads::RunReader() {
  for (;;) {
    std::unique_lock lock(mutex_);
    read_queued_.wait(lock, [this] { return stopping_ || !reads_.empty(); });
    if (reads_.empty()) return;
    Callback<> read = std::move(reads_.front());
    reads_.pop_front();
    lock.unlock();
    read();
  }
}

void IoThreads::RunWriter() {
  std::vector<Job> running;
  bool upkeep_is_due = false;
  bool has_just_synced = false;
  for (;;) {
    if (running.empty() && !upkeep_is_due) AwaitJob(has_just_synced);
    {
      const std::lock_guard lock(mutex_);
      if (stopping_ && running.empty() && jobs_.empty()) return;
      running.insert(running.begin(), std::move_iterator(jobs_.begin()),
                     std::move_iterator(jobs_.end()));
      jobs_.clear();
    }
    has_just_synced = RunRound(running);
    const absl::StatusOr<Progress> upkeep = TakeStep(upkeep_, *batch_);
    upkeep_is_due = upkeep.ok() && *upkeep == Progress::kMore;
  }
}

// Waking this thread costs a quarter of a sync. So while a client sends one sync after the other,
// it stays awake in between, and gives way to any other thread.
void IoThreads::AwaitJob(bool has_just_synced) {
  const auto is_wanted = [this] { return stopping_ || !jobs_.empty(); };
  const auto soon = std::chrono::steady_clock::now() + kQuickSyncGap;
  std::unique_lock lock(mutex_);
  while (has_just_synced && syncs_come_quickly_ && !is_wanted() &&
         std::chrono::steady_clock::now() < soon) {
    lock.unlock();
    std::this_thread::yield();
    lock.lock();
  }
  if (database_.HasUnloggedChanges() && !job_queued_.wait_for(lock, kLullBeforeSync, is_wanted)) {
    lock.unlock();
    database_.Sync().IgnoreError();  // Whoever needs it will ask again.
    lock.lock();
  }
  job_queued_.wait(lock, is_wanted);
  syncs_come_quickly_ = has_just_synced && std::chrono::steady_clock::now() < soon;
}

bool IoThreads::RunRound(std::vector<Job>& running) {
  const bool is_alone = running.size() == 1;
  std::vector<Job> awaiting_sync;
  for (Job& job : std::exchange(running, {})) {
    // Each step commits alone, so that one's failure is never another's false success or failure.
    const absl::StatusOr<Progress> progress = TakeStep(job.step, *batch_);
    if (progress.ok() && *progress == Progress::kMore) {
      running.push_back(std::move(job));
    } else if (progress.ok() && job.durability == Durability::kDurable) {
      awaiting_sync.push_back(std::move(job));
    } else {
      Report(std::move(job), progress.status(), /*at_once=*/false);
    }
  }
  if (awaiting_sync.empty()) return false;
  const absl::Status synced = database_.Sync();
  // A lone change is someone's latency. Under load, this thread's time is better spent here.
  for (Job& job : awaiting_sync) Report(std::move(job), synced, /*at_once=*/is_alone);
  return true;
}

void IoThreads::Report(Job job, const absl::Status& status, bool at_once) {
  job.step = nullptr;
  Callback<> report = [done = std::move(job.done), draining = std::move(job.draining),
                       status]() mutable { done(status); };
  if (at_once) {
    job.owner->Dispatch(std::move(report));
  } else {
    job.owner->Post(std::move(report));
  }
}

}  // namespace diskfarm::storage
