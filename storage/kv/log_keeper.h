#pragma once

#include <rocksdb/file_system.h>

#include <atomic>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/mutex.h"
#include "storage/kv/health.h"
#include "storage/kv/log_recovery.h"

namespace diskfarm::storage {

// The file system of one opening of RocksDB, as far as its write-ahead logs go. It notes in the
// file SYNCED how far they are synced, and by that ends them at a torn record.
class LogKeeper final : public rocksdb::FileSystemWrapper {
 public:
  LogKeeper(const std::shared_ptr<FileSystem>& host, std::string folder, bool read_only,
            std::shared_ptr<Health> health)
      : FileSystemWrapper(host),
        folder_(std::move(folder)),
        read_only_(read_only),
        health_(std::move(health)) {}

  // Call these in order: before RocksDB is opened; after that, unless it is read-only; and after
  // each sync that succeeds, before the next write.
  rocksdb::IOStatus ReadNote();
  rocksdb::IOStatus NoteOpened();
  void NoteSynced();

  const char* Name() const override { return "LogKeeper"; }
  rocksdb::IOStatus NewWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                                    std::unique_ptr<rocksdb::FSWritableFile>* file,
                                    rocksdb::IODebugContext* debug) override;
  // RocksDB reads a log only to replay it, and only if no table has its changes yet.
  rocksdb::IOStatus NewSequentialFile(const std::string& path, const rocksdb::FileOptions& options,
                                      std::unique_ptr<rocksdb::FSSequentialFile>* file,
                                      rocksdb::IODebugContext* debug) override;

 private:
  std::string note_path() const { return folder_ + "/SYNCED"; }
  std::string EncodeNote();
  rocksdb::IOStatus CutAndSync(const std::string& path, uint64_t bytes);

  const std::string folder_;
  const bool read_only_;
  const std::shared_ptr<Health> health_;
  std::optional<LogRecovery> recovery_;
  std::vector<std::string> empty_logs_;  // Of those that were replayed.
  std::unique_ptr<rocksdb::FSRandomRWFile> note_;
  uint64_t notes_written_ = 0;
  Mutex mutex_;  // Any of RocksDB's threads may start a log.
  uint64_t newest_log_ ABSL_GUARDED_BY(mutex_) = 0;
  std::shared_ptr<std::atomic<uint64_t>> newest_size_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace diskfarm::storage
