#include "storage/keys.h"
#include "storage/store_fixture.h"

namespace diskfarm::storage {
namespace {

using StoreTest = StoreFixture;
INSTANTIATE_TEST_SUITE_P(Both, StoreTest, testing::Values(Backend::kRocksDb, Backend::kMemory),
                         BackendName);

TEST_P(StoreTest, PebibyteVolumeIsThin) {
  const uint64_t blocks = uint64_t{1} << 41;
  Create({512, blocks});
  ASSERT_OK(Write(blocks - 1, Blocks(1, 7)));
  EXPECT_EQ(Probe({0, blocks}), (MappedRun{false, blocks - 1}));
  EXPECT_EQ(*Read({blocks - 1, 1}), Blocks(1, 7));
  ASSERT_OK(Unmap({0, blocks}));
  EXPECT_EQ(*Read({blocks - 1, 1}), Blocks(1, 0));
}

TEST_P(StoreTest, RangesPastTheEndChangeNothing) {
  Create({512, 16});
  EXPECT_TRUE(absl::IsOutOfRange(Write(15, Blocks(2, 1))));
  EXPECT_TRUE(absl::IsOutOfRange(Write(UINT64_MAX, Blocks(2, 1), Durability::kCached)));
  EXPECT_TRUE(absl::IsOutOfRange(Read({1, UINT64_MAX}).status()));
  EXPECT_TRUE(absl::IsOutOfRange(Unmap({17, 0})));
  EXPECT_TRUE(absl::IsInvalidArgument(Write(0, Bytes(100))));
  EXPECT_EQ(Probe({0, 16}), (MappedRun{false, 16}));
}

TEST_P(StoreTest, CatalogAndRecordsSurviveReopening) {
  Create({520, 100}, {{"disk", "first"}});
  ASSERT_OK(executor_->Await([&](auto done) { volume_->PutRecord("state", "saved", done); }));
  ASSERT_OK(Reshape({520, 200}));
  Reopen();
  ASSERT_EQ(catalog_.size(), 1);
  EXPECT_EQ(catalog_[0].layout.geometry, (Geometry{520, 200}));
  EXPECT_EQ(catalog_[0].records, (Records{{"disk", "first"}, {"state", "saved"}}));
}

TEST_P(StoreTest, DestroyLeavesNothingAndSparesOtherVolumes) {
  Create({512, 64});
  ASSERT_OK(Write(3, Blocks(1, 1)));
  Create({512, 64}, {{"disk", "doomed"}});
  ASSERT_OK(Write(3, Blocks(20, 2)));
  ASSERT_OK(Write(40, Blocks(1, 2), Durability::kCached));
  ASSERT_OK(executor_->Await([&](auto done) { volume_->Destroy(done); }));
  EXPECT_FALSE(Flush().ok());
  Reopen();
  int entries = 0;
  ASSERT_OK(database_->Scan("", "\xff", [&](auto, auto) { return ++entries > 0; }));
  EXPECT_EQ(entries, 2);  // The first volume's layout and chunk.
  EXPECT_EQ(*Read({3, 1}), Blocks(1, 1));
}

TEST_P(StoreTest, CachedWriteIsLostUnlessFlushed) {
  Create({512, 64});
  ASSERT_OK(Write(0, Blocks(1, 1), Durability::kCached));
  ASSERT_OK(Flush());
  ASSERT_OK(Write(1, Blocks(1, 2), Durability::kCached));
  ASSERT_OK(Write(2, Blocks(1, 3), Durability::kDurable));
  EXPECT_EQ(*Read({1, 1}), Blocks(1, 2));
  Reopen();
  EXPECT_EQ(*Read({0, 1}), Blocks(1, 1));
  EXPECT_EQ(*Read({1, 1}), Blocks(1, 0));
  EXPECT_EQ(*Read({2, 1}), Blocks(1, 3));
}

TEST_P(StoreTest, FullHostDiskLosesNoAcknowledgedWrite) {
  Create({4096, 1 << 20});
  controls_.full = true;
  EXPECT_TRUE(absl::IsResourceExhausted(Write(0, Blocks(1, 1))));
  uint64_t taken = 0;
  while (taken < 100 && Write(taken * 64, Blocks(64, 9), Durability::kCached).ok()) ++taken;
  EXPECT_LT(taken, 100) << "the cache must not grow without bound";
  EXPECT_TRUE(absl::IsResourceExhausted(Flush()));
  EXPECT_FALSE(Reshape({4096, 1 << 21}).ok());
  EXPECT_EQ(volume_->geometry().blocks, 1 << 20);

  controls_.full = false;
  ASSERT_OK(Flush());
  Reopen();
  EXPECT_EQ(*Read({0, taken * 64}), Blocks(taken * 64, 9));
}

TEST_P(StoreTest, ChangingTheBlockSizeDropsEveryBlock) {
  Create({512, 61});
  ASSERT_OK(Write(0, Blocks(61, 1)));
  ASSERT_OK(Write(5, Blocks(1, 2), Durability::kCached));
  ASSERT_OK(Reshape({520, 61}));
  ASSERT_OK(Flush());
  EXPECT_EQ(*Read({0, 61}), Bytes(size_t{61} * 520));
}

TEST_P(StoreTest, ChunkOfTheWrongLengthIsAnErrorNotData) {
  Create({512, 64});
  const auto batch = database_->NewBatch();
  batch->Put(ChunkKey(1, 0).view(), "\x03", std::string(512, 'x'));
  ASSERT_OK(batch->Commit());
  Reopen();
  EXPECT_TRUE(absl::IsDataLoss(Read({0, 1}).status()));
  EXPECT_TRUE(absl::IsDataLoss(Write(0, Blocks(1, 1))));
}

// The bytes that docs/storage.md promises.
TEST_P(StoreTest, FormatOneHasTheDocumentedBytes) {
  using std::string_literals::operator""s;
  Create({512, 64});
  ASSERT_OK(Write(9, Blocks(2, 'x')));
  Records stored;
  ASSERT_OK(database_->Scan(
      "", "\xff", [&](auto key, auto value) { return stored.emplace(key, value).second; }));
  const std::string one = "\0\0\0\0\0\0\0\1"s;
  EXPECT_EQ(stored, (Records{{"c" + one + one, "\x06" + std::string(1024, 'x')},
                             {"v" + one, one + "\0\0\0\0\0\0\0\x40\0\0\2\0\0\0\0\x08"s}}));
}

TEST(IoThreads, DurableChangesWaitForASyncAndQueuedOnesShareIt) {
  const auto memory = NewMemoryDatabase();
  BorrowedDatabase::Controls controls;
  BorrowedDatabase database(*memory, controls);
  MemoryBudget budget;
  WaitingExecutor executor;
  IoThreads io(database, IoThreads::Mode::kThreaded, budget);
  const auto nothing = [](Database::Batch&) { return absl::OkStatus(); };
  int finished = 0;
  // Queued from the writer thread itself, so that all ten wait for its next round.
  io.Change(
      [&](Database::Batch&) {
        for (int i = 0; i < 10; ++i) {
          io.Change(nothing, Durability::kDurable, executor, [&](const absl::Status&) {
            EXPECT_EQ(controls.syncs, 1);
            ++finished;
          });
        }
        return absl::OkStatus();
      },
      Durability::kCached, executor, [](const absl::Status&) {});
  while (finished < 10) executor.RunOne();
}

}  // namespace
}  // namespace diskfarm::storage
