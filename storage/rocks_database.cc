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

absl::Status GetAll(rocksdb::DB& db, const rocksdb::ReadOptions& options,
                    absl::Span<const absl::string_view> keys, Database::ValueVisitor visit) {
  const auto report = [&](size_t index, const rocksdb::Status& status, rocksdb::Slice value) {
    if (!status.ok()) return status.IsNotFound() ? absl::OkStatus() : FromRocks(status);
    // RocksDB 7.8 can report a key that it could not reach as found, with an empty value.
    if (options.read_tier == rocksdb::kBlockCacheTier && value.empty())
      return absl::UnavailableError("");
    visit(index, ToView(value));
    return absl::OkStatus();
  };
  if (keys.size() == 1) {  // MultiGet's set-up costs as much as one lookup.
    rocksdb::PinnableSlice value;
    const rocksdb::Status status =
        db.Get(options, db.DefaultColumnFamily(), ToSlice(keys[0]), &value);
    return report(0, status, value);
  }
  std::vector<rocksdb::Slice> slices(keys.size());
  std::transform(keys.begin(), keys.end(), slices.begin(), ToSlice);
  std::vector<rocksdb::PinnableSlice> values(keys.size());
  std::vector<rocksdb::Status> statuses(keys.size());
  db.MultiGet(options, db.DefaultColumnFamily(), slices.size(), slices.data(), values.data(),
              statuses.data(), /*sorted_input=*/true);
  for (size_t i = 0; i < keys.size(); ++i) {
    if (absl::Status status = report(i, statuses[i], values[i]); !status.ok()) return status;
  }
  return absl::OkStatus();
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
    return GetAll(instance_->db(), options, keys, visit);
  }

  absl::Status Scan(absl::string_view from, absl::string_view until, EntryVisitor visit) override {
    const std::shared_lock lock(replacing_);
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
