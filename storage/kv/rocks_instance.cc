#include "storage/kv/rocks_instance.h"

#include <rocksdb/cache.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/listener.h>
#include <rocksdb/table.h>
#include <rocksdb/version.h>
#include <unistd.h>

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "storage/kv/prompt_reads.h"

namespace diskfarm::storage {
namespace {

class HealthListener final : public rocksdb::EventListener {
 public:
  explicit HealthListener(std::shared_ptr<Health> health) : health_(std::move(health)) {}

  void OnStallConditionsChanged(const rocksdb::WriteStallInfo& info) override {
    const bool now = info.condition.cur != rocksdb::WriteStallCondition::kNormal;
    if (!health_->stalled.exchange(now) && now) ++health_->stalls;
  }
  void OnFlushCompleted(rocksdb::DB* /*db*/, const rocksdb::FlushJobInfo& info) override {
    health_->flushed_sequence = info.largest_seqno;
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

// Blocks go to blob files, which no compaction rewrites. The tables keep only small values, such as
// the layers' pages, and where each blob is.
void TuneFiles(const RocksOptions& wanted, rocksdb::Options& options) {
  rocksdb::BlockBasedTableOptions table;
  table.block_cache = rocksdb::NewLRUCache(wanted.block_cache_bytes, /*num_shard_bits=*/2);
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
  table.checksum = rocksdb::kXXH3;
  table.data_block_index_type = rocksdb::BlockBasedTableOptions::kDataBlockBinaryAndHash;
  table.block_restart_interval = 4;            // A lookup goes through these one by one.
  table.cache_index_and_filter_blocks = true;  // So that the budget bounds them too.
  table.pin_l0_filter_and_index_blocks_in_cache = true;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  options.compression = rocksdb::kNoCompression;

  options.enable_blob_files = true;
  options.min_blob_size = 2048;
  options.blob_file_size = wanted.blob_file_bytes;
  options.writable_file_max_buffer_size = 256 << 10;  // So that it stays in the processor's cache.
  options.enable_blob_garbage_collection = false;     // The Reclaimer knows better when.

  options.level_compaction_dynamic_level_bytes = true;
  options.level0_file_num_compaction_trigger = 8;
  options.level0_slowdown_writes_trigger = 48;
  options.level0_stop_writes_trigger = 64;
  options.max_bytes_for_level_base = 4 << 20;
  options.target_file_size_base = 4 << 20;
  options.max_open_files = static_cast<int>(MostOpenTables(sysconf(_SC_OPEN_MAX)));
}

rocksdb::Options Tuned(const RocksOptions& wanted) {
  rocksdb::Options options;
  TuneFiles(wanted, options);
  options.create_if_missing = true;
  options.max_write_buffer_number = 3;
  options.write_buffer_size = wanted.memtable_bytes / 2 / options.max_write_buffer_number;
  // One memtable is written out while the host's disk syncs the other, which it has begun early.
  options.max_background_flushes = 2;
  options.max_background_compactions = 1;
  options.bytes_per_sync = 2 << 20;
  options.memtable_whole_key_filtering = true;
  options.memtable_prefix_bloom_size_ratio = 0.005;
  options.allow_concurrent_memtable_write = false;  // There is one writer thread.
  options.avoid_unnecessary_blocking_io = true;     // Else a loop's read might delete old files.
  // The LogKeeper has ended the logs at a torn record, so any flaw that RocksDB finds is damage.
  options.wal_recovery_mode = rocksdb::WALRecoveryMode::kAbsoluteConsistency;
  options.track_and_verify_wals_in_manifest = true;
  // Reserving space for the manifest would take 4 MiB from the host for an empty farm.
  options.allow_fallocate = false;
  options.db_host_id = "";  // A data folder that is passed on need not name its host.
  options.info_log = std::make_shared<NoLog>();
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  return options;
}

}  // namespace

absl::StatusOr<std::unique_ptr<RocksInstance>> RocksInstance::Open(const std::string& folder,
                                                                   const RocksOptions& options,
                                                                   Opening opening) {
  const bool read_only = opening == Opening::kReadOnly;
  auto instance = std::make_unique<RocksInstance>();
  rocksdb::Env* host = options.env != nullptr ? options.env : rocksdb::Env::Default();
  instance->logs_ = std::make_shared<LogKeeper>(WithPromptReads(host->GetFileSystem()), folder,
                                                read_only, instance->health_);
  instance->env_ = rocksdb::NewCompositeEnv(instance->logs_);
  rocksdb::Options tuned = Tuned(options);
  tuned.env = instance->env_.get();
  tuned.listeners.push_back(std::make_shared<HealthListener>(instance->health_));
  tuned.avoid_flush_during_recovery = opening != Opening::kRewritingLogs;

#if ROCKSDB_MAJOR >= 10
  std::unique_ptr<rocksdb::DB>& db = instance->db_;
#else
  rocksdb::DB* db = nullptr;
#endif
  rocksdb::Status status = instance->logs_->ReadNote();
  if (status.ok()) {
    status = read_only ? rocksdb::DB::OpenForReadOnly(tuned, folder, &db)
                       : rocksdb::DB::Open(tuned, folder, &db);
  }
#if ROCKSDB_MAJOR < 10
  instance->db_.reset(db);
#endif
  if (status.ok() && !read_only) status = instance->logs_->NoteOpened();
  if (const absl::Status failure = FromRocks(status); !failure.ok()) {
    return absl::Status(failure.code(),
                        absl::StrCat("cannot open ", folder, ": ", failure.message()));
  }
  if (!read_only) instance->reclaimer_.emplace(*instance->db_);
  return instance;
}

}  // namespace diskfarm::storage
