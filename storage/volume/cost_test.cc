// What work costs, in the bytes and lookups that reach the database.
#include "storage/testing/store_fixture.h"

namespace diskfarm::storage {
namespace {

class CostTest : public StoreFixture {
 protected:
  template <typename Work>
  uint64_t BytesWrittenBy(Work work) {
    const uint64_t before = controls_.bytes_written;
    work();
    AwaitUpkeep();
    return controls_.bytes_written - before;
  }

  uint64_t LookupsOfAReadAndAProbe(Lba lba) {
    AwaitUpkeep();
    const uint64_t before = controls_.lookups;
    EXPECT_EQ(Fills({lba, 1})[0], 1);
    EXPECT_TRUE(Probe({lba, 8}).mapped);
    return controls_.lookups - before;
  }

  uint64_t BytesOfValues() {
    uint64_t bytes = 0;
    EXPECT_OK(
        database_->Scan(Key(Table::kValues), Key::After(Table::kValues),
                        [&](auto, absl::string_view value) { return bytes += value.size(); }));
    return bytes;
  }
};

INSTANTIATE_TEST_SUITE_P(Both, CostTest, testing::Values(Backend::kRocksDb, Backend::kMemory),
                         BackendName);

TEST_P(CostTest, AWriteIsStoredOnceForItsCacheSnapshotsClonesAndDisk) {
  constexpr uint64_t kWrites = 100;
  constexpr uint64_t kDataBytes = kWrites * 48 * 512;
  cache_bytes_ = 8 << 20;
  Create({512, 1 << 20});
  StoredVolume last;
  const uint64_t written = BytesWrittenBy([&] {
    for (uint64_t i = 0; i < kWrites; ++i) {
      ASSERT_OK(Write(i * 1000, Blocks(48, 1), Durability::kCached));
      last = Snapshot();
    }
    for (uint64_t seed = 0; seed < 5; ++seed) CloneOf(last, {PowerLoss::Keep::kRandom, seed});
    ASSERT_OK(Flush());
  });
  EXPECT_LT(written, kDataBytes * 11 / 10);
  EXPECT_EQ(BytesOfValues(), kDataBytes);
}

TEST_P(CostTest, UnmappingFreesWhatADeletedCloneOnceShared) {
  constexpr uint64_t kBlocks = 600 * kPageSectors;
  Create({512, kBlocks});
  for (Lba lba = 0; lba < kBlocks; lba += kPageSectors) ASSERT_OK(Write(lba, Blocks(1, 1)));
  for (const bool unmaps_first : {false, true}) {
    const StoredVolume snapshot = Snapshot();
    const Clone clone = CloneOf(snapshot);
    const Extent half = {unmaps_first ? 0 : kBlocks / 2, kBlocks / 2};
    if (unmaps_first) {
      ASSERT_OK(Unmap(half));
    }
    ASSERT_OK(Destroy(Attach(snapshot)));
    ASSERT_OK(Destroy(Attach(clone.volume)));
    if (!unmaps_first) {
      ASSERT_OK(Unmap(half));
    }
    AwaitUpkeep();
    EXPECT_EQ(CountKeys(Table::kValues), unmaps_first ? 0 : 300);
  }
}

TEST_P(CostTest, ShrinkingOverwritesLeaveLittleThatIsDead) {
  Create({512, 128});
  for (uint8_t blocks = 64; blocks > 0; --blocks) ASSERT_OK(Write(0, Blocks(blocks, blocks)));
  EXPECT_LE(BytesOfValues(), 3 * kPageSectors * 512);
  const Bytes fills = Fills({0, 64});
  for (size_t lba = 0; lba < 64; ++lba) EXPECT_EQ(fills[lba], lba + 1);
}

TEST_P(CostTest, TheLongestChainIsAsQuickAfterARestart) {
  Create({512, 1 << 20});
  for (uint64_t i = 0; i < LayerTree::kMaxDepth; ++i) {
    ASSERT_OK(Write(i * 1000, Blocks(1, 1)));
    Snapshot();
  }
  const uint64_t before = LookupsOfAReadAndAProbe(5000);
  EXPECT_LT(before, 10);
  Reopen();
  EXPECT_EQ(LookupsOfAReadAndAProbe(5000), before);

  Snapshot();  // Of the same blocks, and so no deeper.
  ASSERT_OK(Write(1, Blocks(1, 2)));
  const auto refused = executor_->Await<absl::StatusOr<StoredVolume>>(
      [&](auto done) { volume_->Snapshot({}, done); });
  EXPECT_TRUE(absl::IsResourceExhausted(refused.status()));
  ASSERT_OK(Destroy(Attach(catalog_.at(7))));
  Snapshot();
}

}  // namespace
}  // namespace diskfarm::storage
