#include "storage/kv/keys.h"
#include "storage/testing/store_fixture.h"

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
  ASSERT_OK(executor_->Await([&](auto done) { volume_->PutRecords({{"state", "saved"}}, done); }));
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
  AwaitUpkeep();
  // The origin, the account, and the first volume's layout, layer, page and value.
  EXPECT_EQ(CountAllKeys(), 6);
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

TEST_P(StoreTest, ChangingTheBlockSizeDropsEveryBlock) {
  Create({512, 61});
  ASSERT_OK(Write(0, Blocks(61, 1)));
  ASSERT_OK(Write(5, Blocks(1, 2), Durability::kCached));
  ASSERT_OK(Reshape({520, 61}));
  ASSERT_OK(Flush());
  EXPECT_EQ(*Read({0, 61}), Bytes(size_t{61} * 520));
}

TEST_P(StoreTest, AValueThatIsShortOrMissingIsAnErrorNotData) {
  Create({512, 64});
  ASSERT_OK(Write(0, Blocks(2, 1)));
  const std::unique_ptr<Database::Batch> batch = database_->NewBatch();
  const Key value(Table::kValues, {IdSource::Of(tenant_->number, 1), 1});
  ASSERT_TRUE(database_->Find(value).value());
  batch->Put(value, std::string(512, 'x'));
  ASSERT_OK(batch->Commit());
  EXPECT_TRUE(absl::IsDataLoss(Read({0, 1}).status()));
  batch->Delete(value);
  ASSERT_OK(batch->Commit());
  EXPECT_TRUE(absl::IsDataLoss(Read({0, 1}).status()));
}

// The bytes that docs/design/storage.md promises.
TEST_P(StoreTest, FormatTwoHasTheDocumentedBytes) {
  using std::string_literals::operator""s;
  const auto n = [](uint64_t number) { return EncodeNumbers({number}); };
  Create({512, 4096});
  ASSERT_OK(Write(137, Blocks(2, 'x')));
  ASSERT_OK(Mark(7));
  ASSERT_OK(Write(5, Blocks(1, 'y'), Durability::kCached));
  Snapshot();
  ASSERT_OK(Unmap({1000, 3000}));
  Records stored;
  ASSERT_OK(database_->Scan(
      "", "\xff", [&](auto key, auto value) { return stored.emplace(key, value).second; }));
  const std::string shape = n(4096) + "\0\0\2\0\0\0\0\x08"s;
  const auto own = [&](uint64_t id) { return n(uint64_t{2} << 44 | id); };  // Of tenant 2.
  EXPECT_EQ(stored,
            (Records{{"a" + n(2), n(tenant_->stored_bytes) + n(0) + "test"},
                     {"c" + own(1) + n(1), std::string(1024, 'x')},
                     {"c" + own(1) + n(2), std::string(512, 'y')},
                     {"e" + own(1) + n(0) + n(2), n(1) + n(5) + n(1) + n(512) + own(1) + n(2)},
                     {"h" + own(4) + n(1000), n(3000)},
                     {"k" + n(2) + n(7), n(1)},
                     {"k" + n(5) + n(7), n(1)},
                     {"l" + own(3), n(0)},
                     {"l" + own(4), own(3)},
                     {"l" + own(6), own(3)},
                     {"m" + own(3) + n(1), "\x09\x02\x09\x01\x01\x02\x00"s},
                     {"n" + own(1) + n(2), n(1)},
                     {"o", n(1)},
                     {"v" + n(2), own(4) + shape},
                     {"v" + n(5), own(6) + shape + own(1) + n(0) + n(0) + n(2)}}));
}

}  // namespace
}  // namespace diskfarm::storage
