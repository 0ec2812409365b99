#include "storage/rocks_instance.h"

#include <fcntl.h>
#include <rocksdb/cache.h>
#include <rocksdb/file_system.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/listener.h>
#include <rocksdb/table.h>
#include <unistd.h>

#include <filesystem>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace diskfarm::storage {
namespace {

using Health = RocksInstance::Health;

class HealthListener final : public rocksdb::EventListener {
 public:
  explicit HealthListener(std::shared_ptr<Health> health) : health_(std::move(health)) {}

  void OnStallConditionsChanged(const rocksdb::WriteStallInfo& info) override {
    const bool now = info.condition.cur != rocksdb::WriteStallCondition::kNormal;
    if (!health_->stalled.exchange(now) && now) ++health_->stalls;
  }
  void OnBackgroundError(rocksdb::BackgroundErrorReason /*reason*/,
                         rocksdb::Status* error) override {
    health_->Fail(*error);
  }
  void OnErrorRecoveryBegin(rocksdb::BackgroundErrorReason /*reason*/, rocksdb::Status error,
                            bool* auto_recovery) override {
    health_->Fail(error);
    *auto_recovery = false;
  }

 private:
  const std::shared_ptr<Health> health_;
};

// RocksDB's own text log stops the process if it is written to again after the disk was full.
class NoLog final : public rocksdb::Logger {
 public:
  NoLog() : Logger(rocksdb::HEADER_LEVEL) {}

  using Logger::Logv;
  void Logv(const char* /*format*/, va_list /*arguments*/) override {}
};

// Reports a failed sync of a log to us and not to RocksDB, one of whose threads may be about to
// sync the same log.
class LogGuard final : public rocksdb::FileSystemWrapper {
 public:
  LogGuard(const std::shared_ptr<FileSystem>& real, std::shared_ptr<Health> health)
      : FileSystemWrapper(real), health_(std::move(health)) {}

  const char* Name() const override { return "LogGuard"; }

  rocksdb::IOStatus NewWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                                    std::unique_ptr<rocksdb::FSWritableFile>* file,
                                    rocksdb::IODebugContext* debug) override {
    rocksdb::IOStatus status = target()->NewWritableFile(path, options, file, debug);
    if (status.ok() && absl::EndsWith(path, ".log"))
      *file = std::make_unique<Log>(std::move(*file), *health_);
    return status;
  }

 private:
  class Log final : public rocksdb::FSWritableFileOwnerWrapper {
   public:
    Log(std::unique_ptr<rocksdb::FSWritableFile> real, Health& health)
        : FSWritableFileOwnerWrapper(std::move(real)), health_(health) {}

    rocksdb::IOStatus Sync(const rocksdb::IOOptions& options,
                           rocksdb::IODebugContext* debug) override {
      health_.Fail(target()->Sync(options, debug));
      return rocksdb::IOStatus::OK();
    }

   private:
    Health& health_;
  };

  const std::shared_ptr<Health> health_;
};

rocksdb::Options Tuned(const RocksOptions& wanted) {
  rocksdb::BlockBasedTableOptions table;
  table.block_cache = rocksdb::NewLRUCache(wanted.block_cache_bytes, /*num_shard_bits=*/2);
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
  table.checksum = rocksdb::kXXH3;
  table.block_size = 16 << 10;

  table.cache_index_and_filter_blocks = true;  // So that the budget bounds them too.
  table.pin_l0_filter_and_index_blocks_in_cache = true;

  rocksdb::Options options;
  options.create_if_missing = true;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  options.compression = rocksdb::kNoCompression;
  options.max_write_buffer_number = 4;
  options.write_buffer_size = wanted.memtable_bytes / options.max_write_buffer_number;
  options.target_file_size_base = options.write_buffer_size;
  options.memtable_whole_key_filtering = true;
  options.memtable_prefix_bloom_size_ratio = 0.002;
  options.level_compaction_dynamic_level_bytes = true;
  options.max_bytes_for_level_base = 48 * options.write_buffer_size;
  // Disks are overwritten far more than they are kept, and late compaction finds more to drop.
  options.level0_file_num_compaction_trigger = 48;
  options.level0_slowdown_writes_trigger = 96;
  options.level0_stop_writes_trigger = 128;
  options.allow_concurrent_memtable_write = false;  // There is one writer thread.
  // By default a damaged or missing log would silently take acknowledged writes with it.
  options.wal_recovery_mode = rocksdb::WALRecoveryMode::kTolerateCorruptedTailRecords;
  options.track_and_verify_wals_in_manifest = true;
  // Preallocating the log would take 70 MiB from the host for an empty farm.
  options.allow_fallocate = false;
  options.max_open_files = 512;
  options.db_host_id = "";  // A data folder that is passed on need not name its host.
  options.info_log = std::make_shared<NoLog>();
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  return options;
}

// RocksDB never syncs the logs of an earlier opening, though later changes build on them.
void SyncOldLogs(const std::string& folder) {
  std::error_code none_yet;
  for (const auto& entry : std::filesystem::directory_iterator(folder, none_yet)) {
    const int log =
        entry.path().extension() == ".log" ? open(entry.path().c_str(), O_RDONLY | O_CLOEXEC) : -1;
    if (log < 0) continue;
    fdatasync(log);
    close(log);
  }
}

}  // namespace

absl::Status FromRocks(const rocksdb::Status& status) {
  if (status.ok()) return absl::OkStatus();
  if (status.IsIncomplete()) return absl::UnavailableError("");
  if (status.IsNoSpace()) return absl::ResourceExhaustedError("the host's disk is full");
  if (status.IsCorruption()) return absl::DataLossError(status.ToString());
  return absl::InternalError(status.ToString());
}

void RocksInstance::Health::Fail(const rocksdb::Status& status) {
  const std::lock_guard lock(mutex);
  first_failure.Update(FromRocks(status));
}

absl::Status RocksInstance::Health::failure() const {
  const std::lock_guard lock(mutex);
  return first_failure;
}

absl::StatusOr<std::unique_ptr<RocksInstance>> RocksInstance::Open(const std::string& folder,
                                                                   const RocksOptions& options,
                                                                   Opening opening) {
  auto instance = std::make_unique<RocksInstance>();
  rocksdb::Env* host = options.env != nullptr ? options.env : rocksdb::Env::Default();
  instance->env_ = rocksdb::NewCompositeEnv(
      std::make_shared<LogGuard>(host->GetFileSystem(), instance->health_));
  rocksdb::Options tuned = Tuned(options);
  tuned.env = instance->env_.get();
  tuned.listeners.push_back(std::make_shared<HealthListener>(instance->health_));
  tuned.avoid_flush_during_recovery = opening != Opening::kRewritingLogs;
  if (options.fsync) SyncOldLogs(folder);
  rocksdb::DB* db = nullptr;
  const absl::Status status =
      FromRocks(opening == Opening::kReadOnly ? rocksdb::DB::OpenForReadOnly(tuned, folder, &db)
                                              : rocksdb::DB::Open(tuned, folder, &db));
  if (!status.ok())
    return absl::Status(status.code(),
                        absl::StrCat("cannot open ", folder, ": ", status.message()));
  instance->db_.reset(db);
  if (opening != Opening::kReadOnly) instance->reclaimer_.emplace(*db);
  return instance;
}

}  // namespace diskfarm::storage
