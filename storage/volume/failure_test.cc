// A store whose database is full, or fails to sync.
#include "storage/testing/store_fixture.h"

namespace diskfarm::storage {
namespace {

class FailureTest : public StoreFixture {
 protected:
  absl::Status PutRecords(const RecordChanges& changes) {
    return executor_->Await([&](auto done) { volume_->PutRecords(changes, done); });
  }
  absl::Status PutRecord(const std::string& name, const std::optional<std::string>& value) {
    return executor_->Await([&](auto done) { store_->PutRecord(name, value, caller(), done); });
  }
};

INSTANTIATE_TEST_SUITE_P(Both, FailureTest, testing::Values(Backend::kRocksDb, Backend::kMemory),
                         BackendName);

TEST_P(FailureTest, FullHostDiskLosesNoAcknowledgedWrite) {
  Create({4096, 1 << 20});
  controls_.full = true;
  EXPECT_TRUE(absl::IsResourceExhausted(Write(0, Blocks(1, 1))));
  uint64_t taken = 0;
  while (taken < 100 && Write(taken * 64, Blocks(64, 9), Durability::kCached).ok()) ++taken;
  EXPECT_LT(taken, 100) << "the cache must not grow without bound";
  for (int i = 0; i < 4; ++i) {
    EXPECT_TRUE(absl::IsResourceExhausted(Write(0, Blocks(64, 8), Durability::kCached)));
    EXPECT_TRUE(absl::IsResourceExhausted(Write(0, Blocks(1, 8), Durability::kCached)));
    EXPECT_TRUE(absl::IsResourceExhausted(Flush()));
  }
  EXPECT_FALSE(Reshape({4096, 1 << 21}).ok());
  EXPECT_EQ(volume_->geometry().blocks, 1 << 20);

  controls_.full = false;
  ASSERT_OK(Flush());
  Reopen();
  EXPECT_EQ(*Read({0, taken * 64}), Blocks(taken * 64, 9));
}

TEST_P(FailureTest, ADurableWriteThatFailsLeavesTheCachedOneUnderIt) {
  Create({512, 64});
  ASSERT_OK(Write(0, Blocks(4, 1)));
  ASSERT_OK(Write(0, Blocks(4, 2), Durability::kCached));
  controls_.full = true;
  EXPECT_TRUE(absl::IsResourceExhausted(Write(1, Blocks(2, 3))));
  EXPECT_TRUE(absl::IsResourceExhausted(Unmap({0, 2})));
  EXPECT_FALSE(Reshape({512, 2}).ok());
  EXPECT_FALSE(Reshape({520, 64}).ok());
  controls_.full = false;
  ASSERT_OK(Flush());
  Reopen();
  EXPECT_EQ(*Read({0, 4}), Blocks(4, 2));
}

TEST_P(FailureTest, RecordsThatFailAreStoredWithTheNext) {
  Create({512, 64}, {{"a", "0"}, {"b", "0"}});
  controls_.full = true;
  EXPECT_FALSE(PutRecords({{"a", std::nullopt}, {"b", "1"}, {"c", "1"}}).ok());
  controls_.full = false;
  ASSERT_OK(PutRecords({{"c", "2"}}));
  Reopen();
  EXPECT_EQ(catalog_[0].records, (Records{{"b", "1"}, {"c", "2"}}));
}

TEST_P(FailureTest, AShrinkThatStopsHalfwayBringsNoBlockBack) {
  Create({512, 8000});
  ASSERT_OK(Write(0, Blocks(8000, 1)));
  controls_.commits_until_full = 1;
  EXPECT_FALSE(Reshape({512, 10}).ok());
  controls_.full = false;
  Reopen();
  ASSERT_EQ(volume_->geometry().blocks, 10);
  ASSERT_OK(Reshape({512, 8000}));
  EXPECT_EQ(Probe({10, 7990}), (MappedRun{false, 7990}));
}

TEST_P(FailureTest, RecordsThatComeDuringADeleteThatFailsAreKept) {
  Create({512, 64});
  controls_.full = true;
  const absl::Status deleted = executor_->Await([&](auto done) {
    volume_->Destroy(done);
    EXPECT_FALSE(PutRecords({{"a", "1"}}).ok());
  });
  EXPECT_FALSE(deleted.ok() || volume_->is_deleted());
  controls_.full = false;
  ASSERT_OK(PutRecords({}));
  Reopen();
  EXPECT_EQ(catalog_[0].records, (Records{{"a", "1"}}));
}

TEST_P(FailureTest, ADeleteWhoseSyncFailsSaysThatTheVolumeIsGone) {
  Create({512, 64});
  controls_.syncs_fail = true;
  EXPECT_EQ(Destroy(volume_).ok(), GetParam() == Backend::kMemory) << "only RocksDB is synced";
  controls_.syncs_fail = false;
  EXPECT_TRUE(volume_->is_deleted());
  EXPECT_FALSE(PutRecords({{"a", "1"}}).ok());
  Reopen();
  EXPECT_THAT(catalog_, testing::IsEmpty());
}

using FailedSyncTest = FailureTest;
INSTANTIATE_TEST_SUITE_P(One, FailedSyncTest, testing::Values(Backend::kRocksDb), BackendName);

TEST_P(FailedSyncTest, WhatWasNotAddedDoesNotTurnUpAtTheNextStart) {
  Create({512, 64});
  ASSERT_OK(Write(0, Blocks(1, 1), Durability::kCached));
  const StoredVolume snapshot = Snapshot();
  ASSERT_OK(PutRecord("old", "1"));
  AwaitUpkeep();
  const size_t volume_keys = CountKeys(Table::kVolumes);

  controls_.syncs_fail = true;
  using Added = absl::StatusOr<StoredVolume>;
  EXPECT_FALSE(executor_
                   ->Await<Added>([&](auto done) {
                     store_->Create({512, 8}, {{"a", "1"}}, caller(), done);
                   })
                   .ok());
  EXPECT_FALSE(PutRecord("new", "2").ok());
  EXPECT_FALSE(executor_->Await<Added>([&](auto done) { volume_->Snapshot({}, done); }).ok());
  EXPECT_FALSE(PutRecord("old", std::nullopt).ok());
  EXPECT_FALSE(executor_
                   ->Await<absl::StatusOr<Clone>>(
                       [&](auto done) { store_->CreateClone(snapshot, {}, {}, caller(), done); })
                   .ok());
  controls_.syncs_fail = false;

  ASSERT_OK(Flush());
  Reopen();
  EXPECT_EQ(CountKeys(Table::kVolumes), volume_keys);
  EXPECT_EQ(store_->LoadRecords().value(), (Records{{"old", "1"}}));
  for (const StoredVolume& volume : catalog_) ASSERT_OK(Destroy(Attach(volume)));
  AwaitUpkeep();
  EXPECT_EQ(CountAllKeys(), 2) << "the origin and the record";
}

class FullMemoryTest : public StoreFixture {
 protected:
  FullMemoryTest() : StoreFixture(/*most_state=*/1 << 20) {
    Create({4096, 1024});
    while (Write(filled_, Blocks(16, 1)).ok()) filled_ += 16;
  }

  uint64_t filled_ = 0;
};

INSTANTIATE_TEST_SUITE_P(One, FullMemoryTest, testing::Values(Backend::kMemory), BackendName);

TEST_P(FullMemoryTest, BlocksCanStillBeWrittenOver) {
  EXPECT_OK(Write(16, Blocks(32, 2)));
  EXPECT_EQ(Fills({15, 2}), (Bytes{1, 2}));
}

TEST_P(FullMemoryTest, ADiscardMakesRoomForTheCachedWritesBeforeIt) {
  ASSERT_OK(Write(filled_, Blocks(100, 2), Durability::kCached));
  ASSERT_TRUE(absl::IsResourceExhausted(Flush()));
  ASSERT_OK(Unmap({0, 32}, Durability::kCached));
  ASSERT_OK(Unmap({filled_, 1}, Durability::kCached));
  ASSERT_OK(Flush());
  Reopen();
  EXPECT_EQ(Fills({31, 2}), (Bytes{0, 1}));
  EXPECT_EQ(Fills({filled_, 2}), (Bytes{0, 2}));
}

}  // namespace
}  // namespace diskfarm::storage
