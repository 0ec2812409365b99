#pragma once

#include <rocksdb/file_system.h>

#include <atomic>
#include <memory>

#include "base/mutex.h"
#include "storage/kv/health.h"

namespace diskfarm::storage {

// One of RocksDB's write-ahead logs, open for writing. Thread-safe.
//
// Syncing a file that has grown makes the file system commit its journal, which takes longer than
// the data. So once small syncs are frequent, it writes zeros ahead of its records. It then also
// starts each record on its way to the disk at once, while RocksDB still puts that into its
// memtable.
class LogFile final : public rocksdb::FSWritableFile {
 public:
  // `created` and `file` are the same empty file; only the second can write anywhere. `size` is
  // kept at the length of the records.
  LogFile(std::unique_ptr<rocksdb::FSWritableFile> created,
          std::unique_ptr<rocksdb::FSRandomRWFile> file,
          std::shared_ptr<std::atomic<uint64_t>> size, Health& health)
      : created_(std::move(created)),
        file_(std::move(file)),
        size_(std::move(size)),
        health_(health) {}

  using FSWritableFile::Append;
  rocksdb::IOStatus Append(const rocksdb::Slice& data, const rocksdb::IOOptions& options,
                           rocksdb::IODebugContext* debug) override;
  // Reports a failure to `health` and not to RocksDB, whose assertions would end the process if
  // another of its threads then used the log.
  rocksdb::IOStatus Sync(const rocksdb::IOOptions& options,
                         rocksdb::IODebugContext* debug) override;
  rocksdb::IOStatus Flush(const rocksdb::IOOptions& /*options*/,
                          rocksdb::IODebugContext* /*debug*/) override {
    return rocksdb::IOStatus::OK();
  }
  rocksdb::IOStatus Close(const rocksdb::IOOptions& options,
                          rocksdb::IODebugContext* debug) override {
    return file_->Close(options, debug);
  }
  bool IsSyncThreadSafe() const override { return true; }
  uint64_t GetFileSize(const rocksdb::IOOptions& /*options*/,
                       rocksdb::IODebugContext* /*debug*/) override {
    return *size_;
  }

 private:
  void WriteZerosIfDue();

  const std::unique_ptr<rocksdb::FSWritableFile> created_;
  const std::unique_ptr<rocksdb::FSRandomRWFile> file_;
  const std::shared_ptr<std::atomic<uint64_t>> size_;
  Health& health_;
  Mutex mutex_;
  // A failure lasts, so that its record is never completed.
  rocksdb::IOStatus appends_ ABSL_GUARDED_BY(mutex_);
  uint64_t synced_size_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t zeros_end_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t small_syncs_in_a_row_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace diskfarm::storage
