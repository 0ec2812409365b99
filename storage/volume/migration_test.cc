#include "storage/testing/format_one.h"
#include "storage/testing/store_fixture.h"

namespace diskfarm::storage {
namespace {

class MigrationTest : public StoreFixture {
 protected:
  FormatOneFarm GoBackToFormatOne() {
    volume_.reset();
    store_.reset();
    const std::unique_ptr<Database::Batch> batch = database_->NewBatch();
    EXPECT_OK(database_->Scan("", "\xff", [&](absl::string_view key, absl::string_view) {
      batch->Delete(key);
      return true;
    }));
    FormatOneFarm farm = WriteFormatOne(*batch);
    EXPECT_OK(batch->Commit());
    return farm;
  }

  void ExpectSame(const ModelDisk& model) {
    for (const Extent part : {Extent{0, 3000}, Extent{130'000, 10'000}}) {
      const Stamps meant(&model.medium()[part.first], &model.medium()[part.first] + part.blocks);
      EXPECT_TRUE(StampsIn(Read(part).value(), part.first, 512) == meant) << "from " << part.first;
    }
  }
};

INSTANTIATE_TEST_SUITE_P(Both, MigrationTest, testing::Values(Backend::kRocksDb, Backend::kMemory),
                         BackendName);

TEST_P(MigrationTest, ItCanStopAfterAnyCommitAndLeavesNothingBehind) {
  bool has_stopped = true;
  int64_t commits = 0;
  for (; has_stopped && !HasFailure(); ++commits) {
    SCOPED_TRACE(commits);
    const FormatOneFarm farm = GoBackToFormatOne();
    controls_.commits_until_full = commits;
    const absl::Status first_try = TryToReopen();
    has_stopped = !first_try.ok();
    EXPECT_TRUE(first_try.ok() || absl::IsResourceExhausted(first_try)) << first_try;
    controls_.commits_until_full = -1;
    controls_.full = false;
    Reopen();

    ASSERT_EQ(catalog_.size(), 2);
    ExpectSame(farm.disk);
    ASSERT_OK(Destroy(volume_));
    const PowerLoss loss = {PowerLoss::Keep::kRandom, static_cast<uint64_t>(commits), true};
    ModelDisk crashed = farm.snapshot;
    const Clone clone = CloneOf(catalog_[1], loss);
    EXPECT_EQ(clone.lost, crashed.LosePower(loss));
    ASSERT_OK(Destroy(Attach(catalog_[1])));
    AwaitUpkeep();
    volume_ = Attach(clone.volume);
    ExpectSame(crashed);
    ASSERT_OK(Destroy(volume_));
    AwaitUpkeep();
    EXPECT_EQ(CountAllKeys(), 1);
  }
  EXPECT_GT(commits, 8);
}

TEST_P(MigrationTest, ItCopiesNoChunk) {
  GoBackToFormatOne();
  const uint64_t before = controls_.bytes_written;
  Reopen();
  EXPECT_LT(controls_.bytes_written - before, 200 << 10);  // The unflushed writes have 118 KiB.
}

TEST_P(MigrationTest, AChunkThatMakesNoSenseIsAnError) {
  GoBackToFormatOne();
  const std::unique_ptr<Database::Batch> batch = database_->NewBatch();
  batch->Put(Key(Table::kValues, {1, 0}), "\x03" + std::string(512, 'x'));
  ASSERT_OK(batch->Commit());
  EXPECT_TRUE(absl::IsDataLoss(TryToReopen()));
}

}  // namespace
}  // namespace diskfarm::storage
