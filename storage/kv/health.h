#pragma once

#include <rocksdb/status.h>

#include <atomic>

#include "absl/status/status.h"
#include "base/mutex.h"

namespace diskfarm::storage {

inline absl::Status FromRocks(const rocksdb::Status& status) {
  if (status.ok()) return absl::OkStatus();
  if (status.IsNoSpace()) return absl::ResourceExhaustedError("the host's disk is full");
  if (status.IsCorruption()) return absl::DataLossError(status.ToString());
  return absl::InternalError(status.ToString());
}

// What the threads of one opening of RocksDB report. Thread-safe.
class Health {
 public:
  // Keeps the first status that is a failure.
  void Fail(const rocksdb::Status& status) {
    const MutexLock lock(mutex_);
    first_failure_.Update(FromRocks(status));
  }
  absl::Status failure() const {
    const MutexLock lock(mutex_);
    return first_failure_;
  }

  std::atomic<uint64_t> flushed_sequence = 0;  // RocksDB's number of the last change in a table.
  std::atomic<uint64_t> stalls = 0;
  std::atomic<bool> stalled = false;

 private:
  mutable Mutex mutex_;
  absl::Status first_failure_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace diskfarm::storage
