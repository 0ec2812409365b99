#pragma once

#include <rocksdb/db.h>

#include <chrono>
#include <thread>

#include "base/mutex.h"

namespace diskfarm::storage {

// Gives the host back the space of deleted values, which RocksDB would keep until later writes
// happened to compact them. It begins with what an earlier opening has left. Thread-safe.
class Reclaimer {
 public:
  explicit Reclaimer(rocksdb::DB& db) : db_(db) {}
  ~Reclaimer();

  // A batch that deleted about `bytes` is committed. If it `replaced` them with others, more
  // garbage is likely to follow, and it pays to wait for that.
  void NoteFreed(uint64_t bytes, bool replaced);
  // The next pass is to come soon, and may copy much to free a little.
  void NoteShortOfSpace();

 private:
  using Clock = std::chrono::steady_clock;

  void Run();
  // Waits until a pass is worthwhile and no sooner than `earliest`. Returns false to stop.
  bool AwaitPass(Clock::time_point earliest);
  // Returns false if there is no time for that.
  bool RestUntil(Clock::time_point time) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  uint64_t BoundOnFreedEarlier() const;
  void Compact(double share_of_blob_files);
  void RewriteBlobFiles(uint64_t live_bytes_per_garbage_byte, uint64_t least_garbage);

  rocksdb::DB& db_;
  Mutex mutex_;
  CondVar changed_;
  uint64_t worthwhile_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t freed_bytes_ ABSL_GUARDED_BY(mutex_) = 0;        // Since the last pass began.
  uint64_t dropped_bytes_ ABSL_GUARDED_BY(mutex_) = 0;      // Those of them that were not replaced.
  uint64_t freed_since_short_ ABSL_GUARDED_BY(mutex_) = 0;  // Since the last pass for that.
  bool is_short_ ABSL_GUARDED_BY(mutex_) = false;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread thread_{[this] { Run(); }};
};

}  // namespace diskfarm::storage
