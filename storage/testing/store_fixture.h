// One disk on either kind of store, with blocking calls.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <atomic>
#include <functional>
#include <memory>

#include "base/status_macros.h"
#include "storage/testing/test_support.h"
#include "storage/volume/store.h"

namespace diskfarm::storage {

// Lends out a database that outlives its store, and makes its changes fail on demand.
class BorrowedDatabase final : public Database {
 public:
  struct Controls {
    std::atomic<bool> full = false;
    std::atomic<int64_t> commits_until_full = -1;  // Never, while it is negative.
    std::atomic<bool> syncs_fail = false;
    std::atomic<int> syncs = 0;
    std::atomic<uint64_t> bytes_written = 0;
    std::atomic<uint64_t> lookups = 0;  // Of keys, and scans.
    // Runs before a reader thread looks for a value. While it is set, no read is served at once.
    std::function<void()> before_value;
  };

  BorrowedDatabase(Database& real, Controls& controls) : real_(real), controls_(controls) {}

  std::unique_ptr<Batch> NewBatch() override { return std::make_unique<FailingBatch>(*this); }
  absl::Status Sync() override {
    ++controls_.syncs;
    return controls_.syncs_fail ? absl::InternalError("the sync has failed") : real_.Sync();
  }
  absl::Status Get(absl::Span<const absl::string_view> keys, Reach reach,
                   ValueVisitor visit) override {
    controls_.lookups += keys.size();
    if (controls_.before_value && keys[0][0] == static_cast<char>(Table::kValues)) {
      if (reach == Reach::kMemoryOnly) return absl::UnavailableError("");
      controls_.before_value();
    }
    return real_.Get(keys, reach, visit);
  }
  absl::Status Scan(absl::string_view from, absl::string_view until, EntryVisitor visit) override {
    ++controls_.lookups;
    return real_.Scan(from, until, visit);
  }
  Usage GetUsage() override { return real_.GetUsage(); }

 private:
  class FailingBatch final : public Batch {
   public:
    explicit FailingBatch(BorrowedDatabase& owner) : owner_(owner), real_(owner.real_.NewBatch()) {}
    void Put(absl::string_view key, absl::string_view value) override {
      bytes_ += key.size() + value.size();
      real_->Put(key, value);
    }
    void Delete(absl::string_view key, uint64_t freed_bytes) override {
      bytes_ += key.size();
      real_->Delete(key, freed_bytes);
    }
    void Clear() override {
      bytes_ = 0;
      real_->Clear();
    }
    absl::Status Commit() override {
      if (bytes_ == 0) return absl::OkStatus();
      Controls& controls = owner_.controls_;
      if (controls.full || controls.commits_until_full-- == 0) {
        controls.full = true;
        Clear();
        return absl::ResourceExhaustedError("the host's disk is full");
      }
      controls.bytes_written += std::exchange(bytes_, 0);
      return real_->Commit();
    }

   private:
    BorrowedDatabase& owner_;
    std::unique_ptr<Batch> real_;
    uint64_t bytes_ = 0;
  };

  Database& real_;
  Controls& controls_;
};

enum class Backend { kRocksDb, kMemory };

inline std::string BackendName(const testing::TestParamInfo<Backend>& info) {
  return info.param == Backend::kRocksDb ? "RocksDb" : "Memory";
}

class StoreFixture : public testing::TestWithParam<Backend> {
 protected:
  explicit StoreFixture(size_t most_state = TestPools::kPlenty) : pools_(most_state) { Reopen(); }

  Caller caller() const { return {tenant_, *executor_}; }

  // Loses the write cache, as the death of the process would, and attaches the first volume again.
  void Reopen() { EXPECT_EQ(TryToReopen(), absl::OkStatus()); }
  absl::Status TryToReopen() {
    volume_.reset();
    store_.reset();
    executor_ = std::make_unique<WaitingExecutor>();
    const bool rocks = GetParam() == Backend::kRocksDb;
    if (rocks) {
      database_.reset();
      database_ = OpenRocksDatabase(folder_.path(), {.fsync = false}).value();
    } else if (!database_) {
      database_ = NewMemoryDatabase();
    }
    store_ = std::make_unique<Store>(std::make_unique<BorrowedDatabase>(*database_, controls_),
                                     rocks ? IoThreads::Mode::kThreaded : IoThreads::Mode::kInline,
                                     StoreOptions{pools_.all(), kReadCacheBytes});
    DISKFARM_ASSIGN_OR_RETURN(catalog_, store_->Load());
    tenant_ = store_->FindTenant("test");
    if (hog_) UseUpCacheMemory();
    if (!catalog_.empty()) volume_ = store_->Attach(catalog_[0], cache_bytes_, caller());
    return absl::OkStatus();
  }

  void Create(Geometry geometry, const Records& records = {}) {
    const auto created = executor_->Await<absl::StatusOr<StoredVolume>>(
        [&](auto done) { store_->Create(geometry, records, caller(), done); });
    volume_ = store_->Attach(created.value(), cache_bytes_, caller());
  }

  absl::StatusOr<Bytes> Read(Extent extent) {
    return executor_->Await<absl::StatusOr<Bytes>>([&](auto done) { volume_->Read(extent, done); });
  }
  MappedRun Probe(Extent extent) {
    return executor_
        ->Await<absl::StatusOr<MappedRun>>([&](auto done) { volume_->Probe(extent, done); })
        .value();
  }
  absl::Status Write(Lba first, const Bytes& data, Durability durability = Durability::kDurable) {
    return executor_->Await([&](auto done) { volume_->Write(first, data, durability, done); });
  }
  absl::Status Unmap(Extent extent, Durability durability = Durability::kDurable) {
    return executor_->Await([&](auto done) { volume_->Unmap(extent, durability, done); });
  }
  absl::Status Mark(Lba lba, bool marked = true) {
    return executor_->Await([&](auto done) { volume_->SetMark(lba, marked, done); });
  }
  absl::Status RollBack(const StoredVolume& snapshot) {
    return executor_->Await([&](auto done) { volume_->RollBack(snapshot, done); });
  }
  absl::Status Flush() {
    return executor_->Await([&](auto done) { volume_->Flush(done); });
  }
  absl::Status Reshape(Geometry geometry) {
    return executor_->Await([&](auto done) { volume_->Reshape(geometry, done); });
  }
  StoredVolume Snapshot() {
    return executor_
        ->Await<absl::StatusOr<StoredVolume>>([&](auto done) { volume_->Snapshot({}, done); })
        .value();
  }
  Clone CloneOf(const StoredVolume& snapshot, PowerLoss loss = {PowerLoss::Keep::kAll}) {
    return executor_
        ->Await<absl::StatusOr<Clone>>(
            [&](auto done) { store_->CreateClone(snapshot, loss, {}, caller(), done); })
        .value();
  }
  std::shared_ptr<CachedVolume> Attach(const StoredVolume& volume) {
    return store_->Attach(volume, cache_bytes_, caller());
  }
  absl::Status Destroy(const std::shared_ptr<CachedVolume>& volume) {
    return executor_->Await([&](auto done) { volume->Destroy(done); });
  }
  Bytes Blocks(size_t count, uint8_t fill) const {
    Bytes data(count * volume_->geometry().block_size, fill);
    return data;
  }

  // The first byte of each block.
  Bytes Fills(Extent extent) {
    const Bytes data = Read(extent).value();
    Bytes fills;
    for (size_t at = 0; at < data.size(); at += volume_->geometry().block_size)
      fills.push_back(data[at]);
    return fills;
  }

  size_t CountKeys(const Key& from, const Key& until) {
    size_t keys = 0;
    EXPECT_EQ(database_->Scan(from, until, [&](auto, auto) { return ++keys > 0; }),
              absl::OkStatus());
    return keys;
  }
  size_t CountKeys(Table table) { return CountKeys(Key(table), Key::After(table)); }
  size_t CountAllKeys() { return CountKeys(Key(Table::kAccounts), Key::After(Table::kVolumes)); }

  void AwaitUpkeep() {
    EXPECT_EQ(executor_->Await([&](auto done) { store_->AwaitUpkeep(caller(), done); }),
              absl::OkStatus());
  }

  // From now on, every cached write spills.
  void UseUpCacheMemory() { hog_ = tenant_->caches->Take(TestPools::kPlenty); }

  static constexpr size_t kReadCacheBytes = 512 << 10;  // So small that it evicts.

  ScratchFolder folder_;
  TestPools pools_;
  Charge hog_;
  std::shared_ptr<Tenant> tenant_;
  uint64_t cache_bytes_ = 1 << 20;
  BorrowedDatabase::Controls controls_;
  std::unique_ptr<WaitingExecutor> executor_;
  std::unique_ptr<Database> database_;
  std::unique_ptr<Store> store_;
  std::vector<StoredVolume> catalog_;
  std::shared_ptr<CachedVolume> volume_;
};

#define EXPECT_OK(expression) EXPECT_EQ(expression, absl::OkStatus())
#define ASSERT_OK(expression) ASSERT_EQ(expression, absl::OkStatus())

}  // namespace diskfarm::storage
