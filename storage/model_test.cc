// Seeded random steps against both the store and an array of blocks.
#include <random>

#include "storage/store_fixture.h"

namespace diskfarm::storage {
namespace {

class ModelTest : public StoreFixture {
 protected:
  static constexpr uint64_t kMaxBlocks = 3000;
  // A block's fill byte; zero stands for unmapped.
  using Image = std::vector<uint8_t>;

  uint64_t Below(uint64_t bound) { return random_() % bound; }

  Extent RandomExtent(uint64_t longest) {
    const Lba first = Below(current_.size());
    return {first, 1 + Below(std::min(longest, current_.size() - first))};
  }

  // Starts several changes at once: they must take effect in the order of the calls.
  void ChangeSome() {
    uint64_t pending = 1 + Below(4);
    const auto done = [&](const absl::Status& status) {
      EXPECT_OK(status);
      --pending;
    };
    for (uint64_t left = pending; left > 0; --left) {
      const bool unmap = Below(6) == 0;
      const bool durable = unmap || Below(3) == 0;
      const Extent extent = RandomExtent(unmap && Below(8) == 0 ? kMaxBlocks : 40);
      const auto fill = static_cast<uint8_t>(unmap ? 0 : 1 + Below(255));
      std::fill_n(&current_[extent.first], extent.blocks, fill);
      if (durable) std::fill_n(&durable_[extent.first], extent.blocks, fill);
      if (unmap) {
        volume_->Unmap(extent, Durability::kDurable, done);
      } else {
        volume_->Write(extent.first, Blocks(extent.blocks, fill),
                       durable ? Durability::kDurable : Durability::kCached, done);
      }
    }
    while (pending > 0) executor_->RunOne();
  }

  void Compare(Extent extent) {
    Bytes expected;
    for (Lba lba = extent.first; lba < extent.end(); ++lba)
      Append(expected, Blocks(1, current_[lba]));
    ASSERT_TRUE(Read(extent).value() == expected) << "from block " << extent.first;
    const MappedRun run = Probe(extent);
    ASSERT_THAT(run.blocks, testing::AllOf(testing::Ge(1), testing::Le(extent.blocks)));
    for (Lba lba = extent.first; lba < extent.first + run.blocks; ++lba) {
      ASSERT_EQ(run.mapped, current_[lba] != 0) << "block " << lba;
    }
  }

  void Run(uint32_t block_size, uint64_t seed, bool cache_overflows) {
    SCOPED_TRACE(testing::Message() << "seed " << seed);
    random_.seed(seed);
    cache_bytes_ = cache_overflows ? 16 << 10 : 1 << 30;
    Create({block_size, kMaxBlocks});
    current_ = durable_ = Image(kMaxBlocks);
    for (int step = 0; step < 2500 && !HasFailure(); ++step) {
      const uint64_t choice = Below(200);
      const bool restart = choice == 0;
      if (choice > 100) {
        ChangeSome();
      } else if (choice > 4) {
        Compare(RandomExtent(100));
      } else if (choice == 4) {
        const uint64_t blocks = kMaxBlocks / 2 + Below(kMaxBlocks / 2);
        ASSERT_OK(Reshape({block_size, blocks}));
        current_.resize(blocks);
        durable_.resize(blocks);
      } else if (!restart || cache_overflows) {
        ASSERT_OK(Flush());
        durable_ = current_;
      }
      if (restart) {
        Reopen();
        current_ = durable_;
        Compare({0, current_.size()});
      }
    }
  }

  std::mt19937_64 random_;
  Image current_;
  Image durable_;
};

INSTANTIATE_TEST_SUITE_P(Both, ModelTest, testing::Values(Backend::kRocksDb, Backend::kMemory),
                         BackendName);

TEST_P(ModelTest, Blocks512) { Run(512, 1, false); }
TEST_P(ModelTest, Blocks520WithOverflow) { Run(520, 2, true); }
TEST_P(ModelTest, Spilled) {
  UseUpCacheMemory();
  Run(512, 5, false);
}
TEST_P(ModelTest, SpilledWithOverflow) {
  UseUpCacheMemory();
  Run(520, 6, true);
}
TEST_P(ModelTest, Blocks528) { Run(528, 3, false); }
TEST_P(ModelTest, Blocks4096WithOverflow) { Run(4096, 4, true); }

}  // namespace
}  // namespace diskfarm::storage
