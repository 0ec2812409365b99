// Work of the I/O threads that meets other work.
#include <future>

#include "storage/testing/store_fixture.h"

namespace diskfarm::storage {
namespace {

using ThreadedTest = StoreFixture;
INSTANTIATE_TEST_SUITE_P(One, ThreadedTest, testing::Values(Backend::kRocksDb), BackendName);

TEST_P(ThreadedTest, ALargeCloneLetsOtherDisksWrite) {
  cache_bytes_ = 1 << 30;
  Create({512, 1 << 24});
  for (Lba lba = 0; lba < 1 << 20; lba += kPageSectors)
    ASSERT_OK(Write(lba, Blocks(1, 1), Durability::kCached));
  const StoredVolume snapshot = Snapshot();
  Create({512, 64});
  // The answers run on the writer itself, so it takes no step between the two requests.
  struct OnWriter final : Executor {
    void Post(Callback<> work) override { work(); }
  } on_writer;
  const Caller answered = {tenant_, on_writer};
  std::vector<std::string> order;
  std::promise<void> cloned;
  store_->AwaitUpkeep(answered, [&](const absl::Status& /*status*/) {
    store_->CreateClone(snapshot, {PowerLoss::Keep::kAll}, {}, answered, [&](const auto& clone) {
      EXPECT_OK(clone.status());
      order.emplace_back("clone");
      cloned.set_value();
    });
    store_->PutRecord("a", "b", answered,
                      [&](const absl::Status&) { order.emplace_back("other"); });
  });
  cloned.get_future().wait();
  store_.reset();
  EXPECT_THAT(order, testing::ElementsAre("other", "clone"));
}

// The read has found its page, and waits before it looks for the value.
class ReadRaceTest : public StoreFixture {
 protected:
  template <typename Change>
  absl::StatusOr<Bytes> ReadAcross(Change change) {
    std::promise<void> arrived;
    std::promise<void> may_go_on;
    std::atomic<bool> is_first = true;
    controls_.before_value = [&] {
      if (!is_first.exchange(false)) return;
      arrived.set_value();
      may_go_on.get_future().wait();
    };
    return executor_->Await<absl::StatusOr<Bytes>>([&](auto done) {
      volume_->Read({0, 4}, done);
      arrived.get_future().wait();
      EXPECT_OK(change());
      AwaitUpkeep();
      may_go_on.set_value();
    });
  }
};

INSTANTIATE_TEST_SUITE_P(One, ReadRaceTest, testing::Values(Backend::kRocksDb), BackendName);

TEST_P(ReadRaceTest, ADeleteGivesAnError) {
  Create({512, 64});
  ASSERT_OK(Write(0, Blocks(4, 1)));
  EXPECT_TRUE(absl::IsNotFound(ReadAcross([&] { return Destroy(volume_); }).status()));
}

TEST_P(ReadRaceTest, ARollbackGivesItsBlocks) {
  Create({512, 64});
  ASSERT_OK(Write(0, Blocks(4, 1)));
  const StoredVolume snapshot = Snapshot();
  ASSERT_OK(Write(0, Blocks(4, 2)));
  EXPECT_EQ(ReadAcross([&] { return RollBack(snapshot); }).value(), Blocks(4, 1));
}

TEST_P(ReadRaceTest, AnOverwriteGivesItsData) {
  Create({512, 64});
  ASSERT_OK(Write(0, Blocks(4, 1)));
  EXPECT_EQ(ReadAcross([&] { return Write(0, Blocks(4, 2)); }).value(), Blocks(4, 2));
}

}  // namespace
}  // namespace diskfarm::storage
