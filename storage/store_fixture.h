// One disk on either kind of store, with blocking calls.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <atomic>
#include <memory>

#include "storage/store.h"
#include "storage/test_support.h"

namespace diskfarm::storage {

// Lends out a database that outlives its store, and makes its changes fail on demand.
class BorrowedDatabase final : public Database {
 public:
  struct Controls {
    std::atomic<bool> full = false;
    std::atomic<int> syncs = 0;
  };

  BorrowedDatabase(Database& real, Controls& controls) : real_(real), controls_(controls) {}

  std::unique_ptr<Batch> NewBatch() override { return std::make_unique<FailingBatch>(*this); }
  absl::Status Sync() override {
    ++controls_.syncs;
    return real_.Sync();
  }
  absl::Status Get(absl::Span<const absl::string_view> keys, Reach reach,
                   ValueVisitor visit) override {
    return real_.Get(keys, reach, visit);
  }
  absl::Status Scan(absl::string_view from, absl::string_view until, EntryVisitor visit) override {
    return real_.Scan(from, until, visit);
  }
  Usage GetUsage() override { return real_.GetUsage(); }

 private:
  class FailingBatch final : public Batch {
   public:
    explicit FailingBatch(BorrowedDatabase& owner) : owner_(owner), real_(owner.real_.NewBatch()) {}
    void Put(absl::string_view key, absl::string_view head, absl::string_view body) override {
      real_->Put(key, head, body);
    }
    void Delete(absl::string_view key) override { real_->Delete(key); }
    void DeleteRange(absl::string_view from, absl::string_view until) override {
      real_->DeleteRange(from, until);
    }
    absl::Status Commit() override {
      if (!owner_.controls_.full) return real_->Commit();
      real_ = owner_.real_.NewBatch();
      return absl::ResourceExhaustedError("the host's disk is full");
    }

   private:
    BorrowedDatabase& owner_;
    std::unique_ptr<Batch> real_;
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
  StoreFixture() { Reopen(); }

  // Loses the write cache, as the death of the process would, and attaches the first volume again.
  void Reopen() {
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
                                     budget_);
    catalog_ = store_->Load().value();
    if (!catalog_.empty()) volume_ = store_->Attach(catalog_[0], cache_bytes_, *executor_);
  }

  void Create(Geometry geometry, const Records& records = {}) {
    const auto created = executor_->Await<absl::StatusOr<StoredVolume>>(
        [&](auto done) { store_->Create(geometry, records, *executor_, done); });
    volume_ = store_->Attach(created.value(), cache_bytes_, *executor_);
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
  absl::Status Unmap(Extent extent) {
    return executor_->Await([&](auto done) { volume_->Unmap(extent, Durability::kDurable, done); });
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
            [&](auto done) { store_->CreateClone(snapshot, loss, {}, *executor_, done); })
        .value();
  }
  std::shared_ptr<CachedVolume> Attach(const StoredVolume& volume) {
    return store_->Attach(volume, cache_bytes_, *executor_);
  }
  absl::Status Destroy(const std::shared_ptr<CachedVolume>& volume) {
    return executor_->Await([&](auto done) { volume->Destroy(done); });
  }
  Bytes Blocks(size_t count, uint8_t fill) const {
    Bytes data(count * volume_->geometry().block_size, fill);
    return data;
  }

  // From now on, every cached write spills.
  void UseUpCacheMemory() { hog_ = budget_.write_caches.Take(budget_.total); }

  ScratchFolder folder_;
  MemoryBudget budget_{2 << 20};  // So small that the read cache evicts.
  Allowance::Charge hog_;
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
