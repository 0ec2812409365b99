#include <rocksdb/write_batch.h>

#include <algorithm>
#include <atomic>
#include <optional>
#include <utility>
#include <vector>

#include "absl/container/fixed_array.h"
#include "base/mutex.h"
#include "base/status_macros.h"
#include "storage/kv/blob_checks.h"
#include "storage/kv/database.h"
#include "storage/kv/prompt_reads.h"
#include "storage/kv/rocks_instance.h"
#include "storage/kv/space.h"
#include "storage/kv/unlogged_batches.h"

namespace diskfarm::storage {
namespace {

// What must fit on a host disk that has failed before RocksDB is opened on it again.
constexpr size_t kProbeBytes = 1 << 20;
constexpr uint64_t kMemtablesOfRoom = 4;
// A batch keeps its buffer for the next use, unless one long write has made it larger than this.
constexpr size_t kMostKeptBatchBytes = 4 << 20;
// A batch that is smaller than this share of what it frees holds deletions, and no new data.
constexpr uint64_t kFreedPerByteOfDeletions = 10;

rocksdb::Slice ToSlice(absl::string_view text) { return {text.data(), text.size()}; }
absl::string_view ToView(const rocksdb::Slice& slice) { return {slice.data(), slice.size()}; }

// What RocksDB has for each of some keys.
class Lookup {
 public:
  Lookup(rocksdb::DB& db, absl::Span<const absl::string_view> keys, bool verifies_checksums)
      : values_(keys.size()), statuses_(keys.size()) {
    rocksdb::ReadOptions options;
    options.verify_checksums = verifies_checksums;
    if (keys.size() == 1) {  // MultiGet's set-up costs as much as one lookup.
      statuses_[0] = db.Get(options, db.DefaultColumnFamily(), ToSlice(keys[0]), values_.data());
      return;
    }
    std::vector<rocksdb::Slice> slices(keys.size());
    std::transform(keys.begin(), keys.end(), slices.begin(), ToSlice);
    db.MultiGet(options, db.DefaultColumnFamily(), slices.size(), slices.data(), values_.data(),
                statuses_.data(), /*sorted_input=*/true);
  }

  absl::Status Visit(Database::ValueVisitor visit) const {
    for (size_t i = 0; i < values_.size(); ++i) {
      if (statuses_[i].IsNotFound()) continue;
      if (!statuses_[i].ok()) return FromRocks(statuses_[i]);
      visit(i, ToView(values_[i]));
    }
    return absl::OkStatus();
  }

 private:
  absl::FixedArray<rocksdb::PinnableSlice, 1> values_;
  absl::FixedArray<rocksdb::Status, 1> statuses_;
};

absl::Status GetAll(rocksdb::DB& db, absl::Span<const absl::string_view> keys,
                    Database::ValueVisitor visit) {
  if (keys.empty()) return absl::OkStatus();
  std::optional<BlobChecks> checks(std::in_place, keys);
  const Lookup quick(db, keys, /*verifies_checksums=*/false);
  const bool is_checked = !checks->has_refused;
  checks.reset();
  return is_checked ? quick.Visit(visit)
                    : Lookup(db, keys, /*verifies_checksums=*/true).Visit(visit);
}

// One thread at a time changes it, and so replaces an instance that has failed.
class RocksDatabase final : public Database {
 public:
  RocksDatabase(std::string folder, const RocksOptions& options)
      : folder_(std::move(folder)), space_(folder_, options) {}

  absl::Status Open() {
    DISKFARM_ASSIGN_OR_RETURN(
        instance_, RocksInstance::Open(folder_, options_, RocksInstance::Opening::kPlain));
    return absl::OkStatus();
  }

  std::unique_ptr<Batch> NewBatch() override { return std::make_unique<RocksBatch>(*this); }

  absl::Status Sync() override {
    unsynced_bytes_ = 0;
    if (!unlogged_.empty()) {
      DISKFARM_RETURN_IF_ERROR(Recover());
      return unlogged_.Flush(*instance_);  // Which makes the logged batches durable too.
    }
    if (!options_.fsync || !unsynced_) return absl::OkStatus();
    DISKFARM_RETURN_IF_ERROR(Recover());
    instance_->health().Fail(instance_->db().SyncWAL());
    absl::Status status = instance_->health().failure();
    unsynced_ = !status.ok();
    if (status.ok()) instance_->logs().NoteSynced();
    return status;
  }

  bool HasUnloggedChanges() const override { return !unlogged_.empty(); }

  absl::Status Get(absl::Span<const absl::string_view> keys, Reach reach,
                   ValueVisitor visit) override {
    if (reach == Reach::kFiles) {
      const ReaderLock lock(replacing_);
      if (!instance_) return absl::InternalError("the database could not be opened again");
      return GetAll(instance_->db(), keys, visit);
    }
    if (!replacing_.TryLockShared()) return absl::UnavailableError("");
    PromptReads reads;
    absl::Status status =
        instance_ ? GetAll(instance_->db(), keys, visit) : absl::UnavailableError("");
    replacing_.UnlockShared();
    return reads.would_have_waited ? absl::UnavailableError("") : status;
  }

  absl::Status Scan(absl::string_view from, absl::string_view until, EntryVisitor visit) override {
    const ReaderLock lock(replacing_);
    if (!instance_) return absl::InternalError("the database could not be opened again");
    const rocksdb::Slice bound = ToSlice(until);
    rocksdb::ReadOptions options;
    options.iterate_upper_bound = &bound;
    const std::unique_ptr<rocksdb::Iterator> it(instance_->db().NewIterator(options));
    for (it->Seek(ToSlice(from)); it->Valid(); it->Next()) {
      if (!visit(ToView(it->key()), ToView(it->value()))) break;
    }
    return FromRocks(it->status());
  }

  absl::Status CheckRoomForData() override {
    if (!space_.has_reserve() || spends_reserve_) return absl::OkStatus();
    const uint64_t left = space_.LeftForData();
    if (left < options_.memtable_bytes && instance_) instance_->reclaimer().NoteShortOfSpace();
    if (left > 0) return absl::OkStatus();
    if (options_.on_full) options_.on_full();
    return absl::ResourceExhaustedError("the farm's space is full; delete disks, or give it more");
  }

  void SpendReserve() override { spends_reserve_ = true; }

  Usage GetUsage() override {
    const ReaderLock lock(replacing_);
    if (!instance_) return {.write_stalls = earlier_stalls_};
    const auto property = [this](const std::string& name) {
      uint64_t value = 0;
      return instance_->db().GetIntProperty(name, &value) ? value : 0;
    };
    using Names = rocksdb::DB::Properties;
    return {property(Names::kTotalSstFilesSize) + property(Names::kTotalBlobFileSize),
            property(Names::kSizeAllMemTables) + property(Names::kBlockCacheUsage),
            earlier_stalls_ + instance_->health().stalls, instance_->health().stalled,
            space_.LeftForData()};
  }

 private:
  // A WriteBatch with no size limit accepts every step, so the steps' statuses carry nothing.
  class RocksBatch final : public Batch {
   public:
    explicit RocksBatch(RocksDatabase& database) : database_(database) {}

    void Put(absl::string_view key, absl::string_view value) override {
      batch_.Put(ToSlice(key), ToSlice(value));
    }
    void Delete(absl::string_view key, uint64_t freed_bytes) override {
      batch_.Delete(ToSlice(key));
      freed_bytes_ += freed_bytes;
    }

    absl::Status Commit() override {
      if (batch_.Count() == 0) return absl::OkStatus();
      absl::Status status = database_.Write(batch_, freed_bytes_);
      Clear();
      return status;
    }

    void Clear() override {
      if (batch_.GetDataSize() > kMostKeptBatchBytes) batch_ = rocksdb::WriteBatch();
      batch_.Clear();
      freed_bytes_ = 0;
    }

   private:
    RocksDatabase& database_;
    rocksdb::WriteBatch batch_;
    uint64_t freed_bytes_ = 0;
  };

  absl::Status Write(rocksdb::WriteBatch& batch, uint64_t freed_bytes) {
    DISKFARM_RETURN_IF_ERROR(Recover());
    const size_t bytes = batch.GetDataSize();
    if (IsLongBurst()) {
      DISKFARM_RETURN_IF_ERROR(unlogged_.Write(*instance_, batch));
    } else {
      if (!unlogged_.empty()) DISKFARM_RETURN_IF_ERROR(unlogged_.Flush(*instance_));
      const rocksdb::Status status = instance_->db().Write({}, &batch);
      instance_->health().Fail(status);
      DISKFARM_RETURN_IF_ERROR(FromRocks(status));
      unsynced_ = true;
    }
    unsynced_bytes_ += bytes;
    if (freed_bytes > 0)
      instance_->reclaimer().NoteFreed(freed_bytes, bytes > freed_bytes / kFreedPerByteOfDeletions);
    return absl::OkStatus();
  }

  // Whether so much was written without a sync that the log is likely of no use for what follows.
  // On a host disk that is nearly full the log stays, since it tells of that sooner.
  bool IsLongBurst() const {
    if (unsynced_bytes_ < options_.memtable_bytes / 6) return false;
    uint64_t room = 0;
    return instance_->db().GetEnv()->GetFreeSpace(folder_, &room).ok() &&
           room > kMemtablesOfRoom * options_.memtable_bytes;
  }

  // Leaves an instance that takes changes, or says why not. The failed one serves reads meanwhile.
  absl::Status Recover() {
    if (failure_.ok()) failure_ = instance_->health().failure();
    if (failure_.ok()) return failure_;
    if (absl::Status status = ProbeHost(); !status.ok()) return status;
    using enum RocksInstance::Opening;
    const WriterLock lock(replacing_);
    if (instance_) earlier_stalls_ += instance_->health().stalls;
    instance_.reset();
    auto opened = RocksInstance::Open(
        folder_, options_, absl::IsResourceExhausted(failure_) ? kPlain : kRewritingLogs);
    absl::Status status = opened.ok() ? unlogged_.Replay(**opened) : opened.status();
    if (status.ok()) {
      failure_ = status;
      instance_ = *std::move(opened);
    } else if (unlogged_.empty()) {  // Otherwise its reads would be stale.
      instance_ = RocksInstance::Open(folder_, options_, kReadOnly).value_or(nullptr);
    }
    return status;
  }

  absl::Status ProbeHost() const {
    rocksdb::Env* host = &space_.host();
    const std::string path = folder_ + "/PROBE";
    const rocksdb::Status status =
        rocksdb::WriteStringToFile(host, std::string(kProbeBytes, '?'), path, /*should_sync=*/true);
    host->DeleteFile(path).PermitUncheckedError();
    return FromRocks(status);
  }

  const std::string folder_;
  const Space space_;
  const RocksOptions& options_ = space_.options();
  std::atomic<bool> spends_reserve_ = false;
  // The thread that changes the database needs it only to replace these two.
  SharedMutex replacing_;
  std::unique_ptr<RocksInstance> instance_;  // Null only after a failure.
  uint64_t earlier_stalls_ = 0;
  absl::Status failure_;
  bool unsynced_ = false;  // Whether the log is.
  uint64_t unsynced_bytes_ = 0;
  UnloggedBatches unlogged_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Database>> OpenRocksDatabase(const std::string& folder,
                                                            const RocksOptions& options) {
  auto database = std::make_unique<RocksDatabase>(folder, options);
  DISKFARM_RETURN_IF_ERROR(database->Open());
  return database;
}

}  // namespace diskfarm::storage
