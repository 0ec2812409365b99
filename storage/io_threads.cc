#include "storage/io_threads.h"

#include <utility>

namespace diskfarm::storage {
namespace {

constexpr int kReaderThreads = 2;

}  // namespace

IoThreads::IoThreads(Database& database, Mode mode, MemoryBudget& budget)
    : database_(database), mode_(mode), budget_(budget) {
  if (mode == Mode::kInline) return;
  threads_.emplace_back([this] { RunWriter(); });
  for (int i = 0; i < kReaderThreads; ++i) threads_.emplace_back([this] { RunReader(); });
}

IoThreads::~IoThreads() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  change_queued_.notify_all();
  read_queued_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void IoThreads::Change(Stage stage, Durability durability, Executor& owner, Done done) {
  if (mode_ == Mode::kInline) {
    const std::unique_ptr<Database::Batch> batch = database_.NewBatch();
    absl::Status status = stage(*batch);
    status.Update(batch->Commit());
    return done(status);
  }
  {
    const std::lock_guard lock(mutex_);
    changes_.push_back(
        {std::move(stage), durability, &owner, std::move(done), budget_.in_flight.TakeDraining(0)});
  }
  change_queued_.notify_one();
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
  const std::unique_ptr<Database::Batch> batch = database_.NewBatch();
  std::vector<QueuedChange> group;
  for (;;) {
    {
      std::unique_lock lock(mutex_);
      change_queued_.wait(lock, [this] { return stopping_ || !changes_.empty(); });
      if (changes_.empty()) return;
      group.swap(changes_);
    }
    CommitGroup(*batch, group);
    for (QueuedChange& change : group) {
      Callback<> report = [done = std::move(change.done), draining = std::move(change.draining),
                           status = change.status]() mutable { done(status); };
      // A lone change is someone's latency. Under load, this thread's time is better spent here.
      group.size() == 1 && change.durability == Durability::kDurable
          ? change.owner->Dispatch(std::move(report))
          : change.owner->Post(std::move(report));
    }
    group.clear();
  }
}

void IoThreads::CommitGroup(Database::Batch& batch, std::vector<QueuedChange>& group) {
  // Each change commits alone, so that one's failure is never another's false success or failure.
  bool wants_sync = false;
  for (QueuedChange& change : group) {
    change.status = std::exchange(change.stage, nullptr)(batch);
    change.status.Update(batch.Commit());
    wants_sync = wants_sync || change.durability == Durability::kDurable;
  }
  if (!wants_sync) return;
  const absl::Status synced = database_.Sync();
  for (QueuedChange& change : group) {
    if (change.durability == Durability::kDurable) change.status.Update(synced);
  }
}

}  // namespace diskfarm::storage
