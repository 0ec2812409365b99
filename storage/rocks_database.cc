#include <rocksdb/cache.h>
#include <rocksdb/db.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/table.h>
#include <rocksdb/write_batch.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "storage/database.h"

namespace diskfarm::storage {
namespace {

rocksdb::Slice ToSlice(absl::string_view text) { return {text.data(), text.size()}; }
absl::string_view ToView(const rocksdb::Slice& slice) { return {slice.data(), slice.size()}; }

absl::Status FromRocks(const rocksdb::Status& status) {
  if (status.ok()) return absl::OkStatus();
  if (status.IsIncomplete()) return absl::UnavailableError("");
  if (status.IsNoSpace()) return absl::ResourceExhaustedError("the host's disk is full");
  if (status.IsCorruption()) return absl::DataLossError(status.ToString());
  return absl::InternalError(status.ToString());
}

rocksdb::Options Tuned(const RocksOptions& wanted) {
  rocksdb::BlockBasedTableOptions table;
  table.block_cache = rocksdb::NewLRUCache(wanted.read_cache_bytes);
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
  table.checksum = rocksdb::kXXH3;  // Debian's build has no hardware CRC32C.

  rocksdb::Options options;
  options.create_if_missing = true;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  options.compression = rocksdb::kNoCompression;
  options.write_buffer_size = size_t{64} << 20;
  options.max_write_buffer_number = 4;
  options.memtable_whole_key_filtering = true;
  options.memtable_prefix_bloom_size_ratio = 0.002;
  options.level_compaction_dynamic_level_bytes = true;
  options.max_bytes_for_level_base = size_t{1} << 30;
  options.level0_file_num_compaction_trigger = 8;
  options.level0_slowdown_writes_trigger = 40;
  options.level0_stop_writes_trigger = 64;
  options.allow_concurrent_memtable_write = false;  // There is one writer thread.
  options.avoid_flush_during_recovery = true;
  // Preallocating the log would take 70 MiB from the host for an empty farm.
  options.allow_fallocate = false;
  options.max_open_files = 512;
  options.info_log_level = rocksdb::WARN_LEVEL;
  options.keep_log_file_num = 2;
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  return options;
}

class RocksDatabase final : public Database {
 public:
  RocksDatabase(std::unique_ptr<rocksdb::DB> db, bool fsync) : db_(std::move(db)), fsync_(fsync) {}

  std::unique_ptr<Batch> NewBatch() override { return std::make_unique<RocksBatch>(*this); }

  absl::Status Sync() override {
    if (!fsync_ || !unsynced_.exchange(false)) return absl::OkStatus();
    const rocksdb::Status status = db_->SyncWAL();
    if (!status.ok()) unsynced_ = true;
    return FromRocks(status);
  }

  absl::Status Get(absl::Span<const absl::string_view> keys, Reach reach,
                   ValueVisitor visit) override {
    rocksdb::ReadOptions options;
    if (reach == Reach::kMemoryOnly) options.read_tier = rocksdb::kBlockCacheTier;
    const auto report = [&](size_t index, const rocksdb::Status& status, rocksdb::Slice value) {
      if (!status.ok()) return status.IsNotFound() ? absl::OkStatus() : FromRocks(status);
      // RocksDB 7.8 can report a key that it could not reach as found, with an empty value.
      if (reach == Reach::kMemoryOnly && value.empty()) return absl::UnavailableError("");
      visit(index, ToView(value));
      return absl::OkStatus();
    };
    if (keys.size() == 1) {  // MultiGet's set-up costs as much as one lookup.
      rocksdb::PinnableSlice value;
      const rocksdb::Status status =
          db_->Get(options, db_->DefaultColumnFamily(), ToSlice(keys[0]), &value);
      return report(0, status, value);
    }
    std::vector<rocksdb::Slice> slices(keys.size());
    std::transform(keys.begin(), keys.end(), slices.begin(), ToSlice);
    std::vector<rocksdb::PinnableSlice> values(keys.size());
    std::vector<rocksdb::Status> statuses(keys.size());
    db_->MultiGet(options, db_->DefaultColumnFamily(), slices.size(), slices.data(), values.data(),
                  statuses.data(), /*sorted_input=*/true);
    for (size_t i = 0; i < keys.size(); ++i) {
      if (absl::Status status = report(i, statuses[i], values[i]); !status.ok()) return status;
    }
    return absl::OkStatus();
  }

  absl::Status Scan(absl::string_view from, absl::string_view until, EntryVisitor visit) override {
    const rocksdb::Slice bound = ToSlice(until);
    rocksdb::ReadOptions options;
    options.iterate_upper_bound = &bound;
    const std::unique_ptr<rocksdb::Iterator> it(db_->NewIterator(options));
    for (it->Seek(ToSlice(from)); it->Valid(); it->Next()) {
      if (!visit(ToView(it->key()), ToView(it->value()))) break;
    }
    return FromRocks(it->status());
  }

 private:
  // A WriteBatch with no size limit accepts every step, so the steps' statuses carry nothing.
  class RocksBatch final : public Batch {
   public:
    explicit RocksBatch(RocksDatabase& database) : database_(database) {}

    void Put(absl::string_view key, absl::string_view head, absl::string_view body) override {
      const rocksdb::Slice whole_key = ToSlice(key);
      const std::array<rocksdb::Slice, 2> value = {ToSlice(head), ToSlice(body)};
      batch_.Put(rocksdb::SliceParts(&whole_key, 1), rocksdb::SliceParts(value.data(), 2));
    }

    void Delete(absl::string_view key) override { batch_.Delete(ToSlice(key)); }

    void DeleteRange(absl::string_view from, absl::string_view until) override {
      batch_.DeleteRange(ToSlice(from), ToSlice(until));
    }

    absl::Status Commit() override {
      if (batch_.Count() == 0) return absl::OkStatus();
      const rocksdb::Status status = database_.db_->Write({}, &batch_);
      database_.unsynced_ = true;
      batch_.Clear();
      return FromRocks(status);
    }

   private:
    RocksDatabase& database_;
    rocksdb::WriteBatch batch_;
  };

  const std::unique_ptr<rocksdb::DB> db_;
  const bool fsync_;
  std::atomic<bool> unsynced_ = true;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Database>> OpenRocksDatabase(const std::string& folder,
                                                            const RocksOptions& options) {
  rocksdb::DB* db = nullptr;
  if (const absl::Status status = FromRocks(rocksdb::DB::Open(Tuned(options), folder, &db));
      !status.ok()) {
    return absl::Status(status.code(),
                        absl::StrCat("cannot open ", folder, ": ", status.message()));
  }
  return std::make_unique<RocksDatabase>(std::unique_ptr<rocksdb::DB>(db), options.fsync);
}

}  // namespace diskfarm::storage
