#include <rocksdb/write_batch.h>

#include <algorithm>
#include <array>
#include <shared_mutex>
#include <utility>
#include <vector>

#include "storage/database.h"
#include "storage/rocks_instance.h"

namespace diskfarm::storage {
namespace {

// What must fit on a host disk that has failed before RocksDB is opened on it again.
constexpr size_t kProbeBytes = 1 << 20;

rocksdb::Slice ToSlice(absl::string_view text) { return {text.data(), text.size()}; }
absl::string_view ToView(const rocksdb::Slice& slice) { return {slice.data(), slice.size()}; }

absl::Status GetOne(rocksdb::DB& db, const rocksdb::ReadOptions& options, absl::string_view key,
                    Database::ValueVisitor visit) {
  rocksdb::PinnableSlice value;
  const rocksdb::Status status = db.Get(options, db.DefaultColumnFamily(), ToSlice(key), &value);
  if (!status.ok()) return status.IsNotFound() ? absl::OkStatus() : FromRocks(status);
  // RocksDB 7.8 can report a key that it could not reach as found, with an empty value.
  if (options.read_tier == rocksdb::kBlockCacheTier && value.empty())
    return absl::UnavailableError("");
  visit(0, ToView(value));
  return absl::OkStatus();
}

absl::Status ScanRange(rocksdb::DB& db, rocksdb::ReadOptions options, absl::string_view from,
                       absl::string_view until, Database::EntryVisitor visit) {
  const rocksdb::Slice bound = ToSlice(until);
  options.iterate_upper_bound = &bound;
  const std::unique_ptr<rocksdb::Iterator> it(db.NewIterator(options));
  for (it->Seek(ToSlice(from)); it->Valid() && visit(ToView(it->key()), ToView(it->value()));)
    it->Next();
  return FromRocks(it->status());
}

// One thread at a time changes it, and so replaces an instance that has failed.
class RocksDatabase final : public Database {
 public:
  RocksDatabase(std::string folder, const RocksOptions& options,
                std::unique_ptr<RocksInstance> first)
      : folder_(std::move(folder)), options_(options), instance_(std::move(first)) {}

  std::unique_ptr<Batch> NewBatch() override { return std::make_unique<RocksBatch>(*this); }

  absl::Status Sync() override {
    if (!options_.fsync || !unsynced_) return absl::OkStatus();
    if (absl::Status status = Recover(); !status.ok()) return status;
    instance_->health().Fail(instance_->db().SyncWAL());
    absl::Status status = instance_->health().failure();
    unsynced_ = !status.ok();
    return status;
  }

  absl::Status Get(absl::Span<const absl::string_view> keys, Reach reach,
                   ValueVisitor visit) override {
    std::shared_lock lock(replacing_, std::defer_lock);
    rocksdb::ReadOptions options;
    if (reach == Reach::kFiles) {
      lock.lock();
    } else {
      if (!lock.try_lock()) return absl::UnavailableError("");
      options.read_tier = rocksdb::kBlockCacheTier;
    }
    if (!instance_) return absl::InternalError("the database could not be opened again");
    if (keys.size() == 1) return GetOne(instance_->db(), options, keys[0], visit);
    // Keys that are asked for together are neighbours, for which an iterator beats MultiGet.
    size_t index = 0;
    return ScanRange(instance_->db(), options, keys[0], std::string(keys.back()) + '\0',
                     [&](absl::string_view key, absl::string_view value) {
                       while (keys[index] < key) ++index;
                       if (keys[index] == key) visit(index++, value);
                       return index < keys.size();
                     });
  }

  absl::Status Scan(absl::string_view from, absl::string_view until, EntryVisitor visit) override {
    const std::shared_lock lock(replacing_);
    if (!instance_) return absl::InternalError("the database could not be opened again");
    return ScanRange(instance_->db(), {}, from, until, visit);
  }

  Usage GetUsage() override {
    const std::shared_lock lock(replacing_);
    if (!instance_) return {.write_stalls = earlier_stalls_};
    const auto property = [this](const std::string& name) {
      uint64_t value = 0;
      return instance_->db().GetIntProperty(name, &value) ? value : 0;
    };
    using Names = rocksdb::DB::Properties;
    return {property(Names::kTotalSstFilesSize),
            property(Names::kSizeAllMemTables) + property(Names::kBlockCacheUsage),
            earlier_stalls_ + instance_->health().stalls, instance_->health().stalled};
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
      ranges_.emplace_back(from, until);
    }

    absl::Status Commit() override {
      if (batch_.Count() == 0) return absl::OkStatus();
      absl::Status status = database_.Write(batch_, ranges_);
      batch_.Clear();
      ranges_.clear();
      return status;
    }

   private:
    RocksDatabase& database_;
    rocksdb::WriteBatch batch_;
    std::vector<Reclaimer::Range> ranges_;
  };

  absl::Status Write(rocksdb::WriteBatch& batch, const std::vector<Reclaimer::Range>& deleted) {
    if (absl::Status status = Recover(); !status.ok()) return status;
    const rocksdb::Status status = instance_->db().Write({}, &batch);
    if (!status.ok()) instance_->health().Fail(status);
    if (status.ok() && !deleted.empty()) instance_->reclaimer().Add(deleted);
    unsynced_ = unsynced_ || status.ok();
    return FromRocks(status);
  }

  // Leaves an instance that takes changes, or says why not. The failed one serves reads meanwhile.
  absl::Status Recover() {
    if (failure_.ok()) failure_ = instance_->health().failure();
    if (failure_.ok()) return failure_;
    if (absl::Status status = ProbeHost(); !status.ok()) return status;
    using enum RocksInstance::Opening;
    const std::lock_guard lock(replacing_);
    if (instance_) earlier_stalls_ += instance_->health().stalls;
    instance_.reset();
    auto opened = RocksInstance::Open(
        folder_, options_, absl::IsResourceExhausted(failure_) ? kPlain : kRewritingLogs);
    absl::Status status = opened.status();
    if (status.ok()) failure_ = status;
    instance_ =
        (status.ok() ? std::move(opened) : RocksInstance::Open(folder_, options_, kReadOnly))
            .value_or(nullptr);
    return status;
  }

  absl::Status ProbeHost() const {
    rocksdb::Env* host = options_.env != nullptr ? options_.env : rocksdb::Env::Default();
    const std::string path = folder_ + "/PROBE";
    const rocksdb::Status status =
        rocksdb::WriteStringToFile(host, std::string(kProbeBytes, '?'), path, /*should_sync=*/true);
    host->DeleteFile(path).PermitUncheckedError();
    return FromRocks(status);
  }

  const std::string folder_;
  const RocksOptions options_;
  std::shared_mutex replacing_;
  std::unique_ptr<RocksInstance> instance_;  // Null only after a failure.
  uint64_t earlier_stalls_ = 0;
  absl::Status failure_;
  bool unsynced_ = false;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Database>> OpenRocksDatabase(const std::string& folder,
                                                            const RocksOptions& options) {
  auto first = RocksInstance::Open(folder, options, RocksInstance::Opening::kPlain);
  if (!first.ok()) return first.status();
  return std::make_unique<RocksDatabase>(folder, options, *std::move(first));
}

}  // namespace diskfarm::storage
