// Snapshots, clones and power losses.
#include "base/random.h"
#include "storage/testing/store_fixture.h"

namespace diskfarm::storage {
namespace {

using testing::ElementsAre;
using Keep = PowerLoss::Keep;

class CloneTest : public StoreFixture {
 protected:
  void CacheEightWrites() {
    Create({512, 64});
    for (uint8_t i = 0; i < 8; ++i) ASSERT_OK(Write(i * 4, Blocks(4, i + 1), Durability::kCached));
  }
};

INSTANTIATE_TEST_SUITE_P(Both, CloneTest, testing::Values(Backend::kRocksDb, Backend::kMemory),
                         BackendName);

TEST_P(CloneTest, PowerLossSparesFlushedDurableAndOverflowedWrites) {
  cache_bytes_ = 1024;
  Create({512, 64});
  ASSERT_OK(Write(0, Blocks(1, 1), Durability::kCached));
  ASSERT_OK(Flush());
  for (uint8_t i = 1; i < 4; ++i) ASSERT_OK(Write(i, Blocks(1, i + 1), Durability::kCached));
  ASSERT_OK(Write(4, Blocks(1, 5)));
  EXPECT_THAT(volume_->LoseCache({}), ElementsAre(Extent{2, 1}, Extent{3, 1}));
  EXPECT_THAT(Fills({0, 5}), ElementsAre(1, 2, 0, 0, 5));
}

TEST_P(CloneTest, AnOverwrittenWriteCanBeTheSurvivor) {
  Create({512, 64});
  std::set<uint8_t> survivors;
  for (uint64_t seed = 0; seed < 32; ++seed) {
    ASSERT_OK(Write(0, Blocks(1, 1)));
    ASSERT_OK(Write(0, Blocks(1, 2), Durability::kCached));
    ASSERT_OK(Write(0, Blocks(1, 3), Durability::kCached));
    volume_->LoseCache({Keep::kRandom, seed});
    survivors.insert(Fills({0, 1})[0]);
    ASSERT_OK(Flush());
  }
  EXPECT_THAT(survivors, ElementsAre(1, 2, 3));
}

TEST_P(CloneTest, WhenTheTenantHasItsShareOfEntriesTheOldestOfTheDiskInUseOverflow) {
  Create({512, 4096});
  const Charge others = tenant_->cache_entries->Take(TestPools::kPlenty - 1);
  for (Lba lba = 0; lba < 1000; ++lba) ASSERT_OK(Write(lba, Blocks(1, 1), Durability::kCached));
  const std::vector<Extent> lost = volume_->LoseCache({});
  ASSERT_THAT(lost.size(), testing::AllOf(testing::Gt(0), testing::Lt(1000)));
  Bytes expected(1000 - lost.size(), 1);
  expected.resize(1000);
  EXPECT_EQ(Fills({0, 1000}), expected);
}

TEST_P(CloneTest, ARollbackNeedsMemoryForManyUnflushedWritesAndGivesItBack) {
  Create({512, 4096});
  ASSERT_OK(Write(0, Blocks(1, 1), Durability::kCached));
  const StoredVolume small = Snapshot();
  for (Lba lba = 0; lba < 1500; ++lba) ASSERT_OK(Write(lba, Blocks(1, 2), Durability::kCached));
  const StoredVolume large = Snapshot();
  ASSERT_OK(Write(0, Blocks(1, 3)));
  {
    const Charge all = tenant_->state->Take(2 * TestPools::kPlenty);
    EXPECT_THAT(RollBack(large).message(), testing::HasSubstr("no memory left for the unflushed"));
    EXPECT_THAT(Fills({0, 2}), ElementsAre(3, 2));
    EXPECT_OK(RollBack(small));
    EXPECT_THAT(Fills({0, 2}), ElementsAre(1, 0));
  }
  ASSERT_OK(RollBack(large));
  EXPECT_EQ(Fills({0, 1500}), Bytes(1500, 2));
  AwaitUpkeep();
  const size_t used = tenant_->state->used();
  ASSERT_OK(RollBack(large));
  AwaitUpkeep();
  EXPECT_LT(tenant_->state->used(), used + 1500 * sizeof(Change));
}

// Users replay a failure by its seed, so these values must never change.
TEST_P(CloneTest, ASeedLosesTheSameWritesInACloneAndInItsSource) {
  CacheEightWrites();
  const PowerLoss loss = {Keep::kRandom, 7, /*tears=*/true};
  const Clone clone = CloneOf(Snapshot(), loss);
  EXPECT_THAT(clone.lost, ElementsAre(Extent{0, 4}, Extent{4, 4}, Extent{8, 4}, Extent{12, 4},
                                      Extent{20, 4}, Extent{28, 4}));
  EXPECT_EQ(volume_->LoseCache(loss), clone.lost);
  const Bytes source = Fills({0, 32});
  volume_ = Attach(clone.volume);
  EXPECT_EQ(Fills({0, 32}), source);
}

TEST_P(CloneTest, SpillingChangesNeitherWhatIsLostNorWhatIsLeftInTheDatabase) {
  const PowerLoss loss = {Keep::kRandom, 7, /*tears=*/true};
  CacheEightWrites();
  const std::vector<Extent> lost = volume_->LoseCache(loss);
  const Bytes left = Fills({0, 32});
  UseUpCacheMemory();
  CacheEightWrites();
  EXPECT_EQ(CountKeys(Table::kEntries), 8);
  const StoredVolume snapshot = Snapshot();
  const Clone clone = CloneOf(snapshot, loss);
  ASSERT_OK(Destroy(Attach(snapshot)));
  EXPECT_EQ(volume_->LoseCache(loss), lost);
  EXPECT_EQ(Fills({0, 32}), left);
  ASSERT_OK(Flush());
  AwaitUpkeep();
  EXPECT_EQ(CountKeys(Table::kEntries), 0);
  volume_ = Attach(clone.volume);
  EXPECT_EQ(Fills({0, 32}), left);
  CacheEightWrites();
  Reopen();
  AwaitUpkeep();
  EXPECT_EQ(CountKeys(Table::kEntries), 0);
}

TEST_P(CloneTest, ALongWriteIsSpilledAndCapturedInParts) {
  UseUpCacheMemory();
  Create({520, 1000});
  Bytes data = Blocks(1000, 0);
  std::generate(data.begin(), data.end(), [random = Random(1)]() mutable { return random.Next(); });
  ASSERT_OK(Write(0, data, Durability::kCached));
  EXPECT_EQ(Read({125, 300}).value(),
            ToBytes(ByteView(data).subspan(size_t{125} * 520, size_t{300} * 520)));
  volume_ = Attach(CloneOf(Snapshot()).volume);
  EXPECT_EQ(CountKeys(Table::kValues), 32);
  EXPECT_EQ(Read({0, 1000}).value(), data);
}

TEST_P(CloneTest, ADiscardIsVolatileUntilItIsFlushed) {
  Create({512, 64});
  ASSERT_OK(Write(0, Blocks(4, 1)));
  ASSERT_OK(Unmap({0, 1}, Durability::kCached));
  ASSERT_OK(Flush());
  ASSERT_OK(Unmap({1, 2}, Durability::kCached));
  EXPECT_THAT(Fills({0, 4}), ElementsAre(0, 0, 0, 1));
  EXPECT_EQ(Probe({1, 3}), (MappedRun{false, 2}));
  EXPECT_THAT(volume_->LoseCache({}), ElementsAre(Extent{1, 2}));
  EXPECT_THAT(Fills({0, 4}), ElementsAre(0, 1, 1, 1));
}

TEST_P(CloneTest, DiscardsTakeNoRoomAndChangeTheFateOfNoWrite) {
  cache_bytes_ = 8 * 4 * 512;
  for (const PowerLoss loss : {PowerLoss{Keep::kRandom, 7, true}, PowerLoss{Keep::kAll, 7, true}}) {
    CacheEightWrites();
    const std::vector<Extent> without = volume_->LoseCache(loss);
    Create({512, 1 << 20});
    for (uint8_t i = 0; i < 8; ++i) {
      ASSERT_OK(Write(i * 4, Blocks(4, i + 1), Durability::kCached));
      ASSERT_OK(Unmap({1000, 100'000}, Durability::kCached));
    }
    std::vector<Extent> with = volume_->LoseCache(loss);
    std::erase_if(with, [](Extent it) { return it.first >= 1000; });
    EXPECT_EQ(with, without);
  }
}

TEST_P(CloneTest, TheOldestOfTooManyDiscardsOverflow) {
  Create({512, 64});
  for (size_t i = 0; i < ChangeLog::kMaxDiscards + 5; ++i)
    ASSERT_OK(Unmap({i % 64, 1}, Durability::kCached));
  const std::vector<Extent> lost = volume_->LoseCache({});
  EXPECT_EQ(lost.size(), ChangeLog::kMaxDiscards);
  EXPECT_EQ(lost.front(), (Extent{5, 1}));
}

TEST_P(CloneTest, ATornWriteKeepsItsFirstBlocks) {
  CacheEightWrites();
  const std::vector<Extent> lost = volume_->LoseCache({Keep::kAll, 1, /*tears=*/true});
  ASSERT_EQ(lost.size(), 1);
  EXPECT_EQ(lost[0].end(), 32);
  EXPECT_GT(lost[0].first, 28);
  EXPECT_THAT(Fills({lost[0].first - 1, 2}), ElementsAre(8, 0));
}

TEST_P(CloneTest, ASnapshotKeepsItsUnflushedWritesOverARestart) {
  CacheEightWrites();
  Snapshot();
  Reopen();
  EXPECT_THAT(Fills({3, 2}), ElementsAre(0, 0));
  volume_ = Attach(CloneOf(catalog_.at(1)).volume);
  EXPECT_THAT(Fills({3, 2}), ElementsAre(1, 2));
}

TEST_P(CloneTest, SpaceComesBackWhenTheLastUserGoes) {
  Create({512, 64});
  ASSERT_OK(Write(0, Blocks(64, 1)));
  const StoredVolume snapshot = Snapshot();
  const auto source = std::exchange(volume_, Attach(CloneOf(snapshot).volume));
  ASSERT_OK(Destroy(source));
  ASSERT_OK(Destroy(Attach(snapshot)));
  EXPECT_EQ(Read({0, 64}).value(), Blocks(64, 1));
  ASSERT_OK(Destroy(volume_));
  AwaitUpkeep();
  EXPECT_EQ(CountAllKeys(), 1);  // The origin.
}

TEST_P(CloneTest, ALayerThatHidesVeryManyRunsGoesInSteps) {
  Create({512, 1 << 30});
  const size_t keys_before = CountAllKeys();
  ASSERT_OK(Write(0, Blocks(8, 'a')));
  const std::shared_ptr<CachedVolume> snapshot = Attach(Snapshot());
  for (Lba run = 0; run < 3000; ++run) ASSERT_OK(Unmap({run * 8192, 4096}));
  ASSERT_EQ(CountKeys(Table::kHidden), 3000);
  ASSERT_OK(Destroy(volume_));
  AwaitUpkeep();
  EXPECT_EQ(CountKeys(Table::kHidden), 0);
  ASSERT_OK(Destroy(snapshot));
  AwaitUpkeep();
  EXPECT_LT(CountAllKeys(), keys_before);
  EXPECT_EQ(tenant_->stored_bytes, 0);
  EXPECT_EQ(tenant_->state->used(), 0);
}

TEST_P(CloneTest, DeletedSnapshotsLeaveNoChainBehind) {
  Create({512, 64});
  for (size_t i = 0; i < LayerTree::kMaxDepth + 50; ++i) {
    ASSERT_OK(Write(0, Blocks(8, i)));
    ASSERT_OK(Destroy(Attach(Snapshot())));
  }
  AwaitUpkeep();
  EXPECT_EQ(CountKeys(Table::kLayers), 2);
  EXPECT_EQ(CountKeys(Table::kValues), 1);
}

TEST_P(CloneTest, ASnapshotThatFailsLeavesItsSourceWhole) {
  Create({512, 64});
  ASSERT_OK(Write(0, Blocks(1, 1)));
  controls_.full = true;
  EXPECT_FALSE(
      executor_
          ->Await<absl::StatusOr<StoredVolume>>([&](auto done) { volume_->Snapshot({}, done); })
          .ok());
  controls_.full = false;
  ASSERT_OK(Write(1, Blocks(1, 2)));
  Reopen();
  EXPECT_EQ(catalog_.size(), 1);
  EXPECT_THAT(Fills({0, 2}), ElementsAre(1, 2));
}

}  // namespace
}  // namespace diskfarm::storage
