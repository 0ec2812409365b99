// A real RocksDB whose files are torn or damaged.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <fstream>

#include "absl/strings/str_cat.h"
#include "base/status_macros.h"
#include "storage/kv/database.h"
#include "storage/testing/faulty_file_system.h"
#include "storage/testing/test_support.h"

namespace diskfarm::storage {
namespace {

class DamagedFilesTest : public testing::Test {
 protected:
  DamagedFilesTest() { EXPECT_EQ(Open(), absl::OkStatus()); }

  absl::Status Open() {
    database_.reset();
    DISKFARM_ASSIGN_OR_RETURN(database_,
                              OpenRocksDatabase(folder_.path(), {.memtable_bytes = 4 << 20}));
    return absl::OkStatus();
  }

  static std::string ValueOf(int number, size_t bytes) {
    return absl::StrCat("<value ", number, ">", std::string(bytes, 'x'));
  }

  void Put(int count, bool syncs, size_t bytes = 3000) {
    const std::unique_ptr<Database::Batch> batch = database_->NewBatch();
    for (; count > 0; --count, ++stored_) {
      batch->Put(absl::StrCat(1000 + stored_), ValueOf(stored_, bytes));
      ASSERT_TRUE(batch->Commit().ok() && (!syncs || database_->Sync().ok()));
    }
  }

  // How many of the values are there. They must be the first ones, and whole.
  absl::StatusOr<int> CountValues() {
    int count = 0;
    DISKFARM_RETURN_IF_ERROR(database_->Scan("1", "9", [&](auto /*key*/, absl::string_view value) {
      EXPECT_EQ(value, ValueOf(count, value.size() - ValueOf(count, 0).size()));
      return ++count > 0;
    }));
    return count;
  }

  // Closes the database, and zeroes some bytes of one value in a file with that extension.
  void Damage(int number, const std::string& extension) {
    database_.reset();
    for (const auto& entry : std::filesystem::directory_iterator(folder_.path())) {
      if (entry.path().extension() != extension) continue;
      std::fstream file(entry.path(), std::ios::in | std::ios::out | std::ios::binary);
      const std::string content(std::istreambuf_iterator<char>(file), {});
      const size_t at = content.find(ValueOf(number, 0));
      if (at == std::string::npos) continue;
      file.seekp(static_cast<std::streamoff>(at)) << std::string(100, '\0');
      return;
    }
    FAIL() << "no file has value " << number;
  }

  std::filesystem::path NewestLog() const {
    std::filesystem::path newest;
    for (const auto& entry : std::filesystem::directory_iterator(folder_.path())) {
      if (entry.path().extension() == ".log") newest = std::max(newest, entry.path());
    }
    return newest;
  }

  ScratchFolder folder_;
  std::unique_ptr<Database> database_;
  int stored_ = 0;
};

TEST_F(DamagedFilesTest, ATornRecordAfterTheLastSyncEndsTheLog) {
  Put(40, /*syncs=*/true);
  Put(5, /*syncs=*/false);
  Damage(42, ".log");
  ASSERT_EQ(Open(), absl::OkStatus());
  EXPECT_EQ(CountValues().value(), 42);
  stored_ = 42;
  Put(3, /*syncs=*/true);
  ASSERT_EQ(Open(), absl::OkStatus());
  EXPECT_EQ(CountValues().value(), 45);
}

TEST_F(DamagedFilesTest, DamageToAnySyncedRecordIsAnErrorEachTime) {
  Put(40, /*syncs=*/true);
  Damage(39, ".log");
  EXPECT_TRUE(absl::IsDataLoss(Open()));
  EXPECT_TRUE(absl::IsDataLoss(Open()));
}

TEST_F(DamagedFilesTest, SoIsDamageToTheLogOfAnEarlierOpening) {
  Put(3, /*syncs=*/false);
  ASSERT_EQ(Open(), absl::OkStatus());
  Damage(2, ".log");
  EXPECT_TRUE(absl::IsDataLoss(Open()));
}

TEST_F(DamagedFilesTest, SoIsAnOlderLogThatIsBlankOrEmpty) {
  ASSERT_EQ(Open(), absl::OkStatus());  // So that one log has never had a record.
  Put(3, /*syncs=*/true);
  const std::filesystem::path older = NewestLog();
  ASSERT_EQ(Open(), absl::OkStatus());
  Put(3, /*syncs=*/true);
  ASSERT_EQ(Open(), absl::OkStatus());
  database_.reset();
  std::filesystem::resize_file(older, 0);
  EXPECT_TRUE(absl::IsDataLoss(Open()));
  std::filesystem::resize_file(older, 9000);
  EXPECT_TRUE(absl::IsDataLoss(Open()));
}

TEST_F(DamagedFilesTest, SoIsALogThatIsCutShortOrMissing) {
  Put(4, /*syncs=*/true);
  database_.reset();
  std::filesystem::resize_file(NewestLog(), 5000);
  EXPECT_TRUE(absl::IsDataLoss(Open()));
  std::filesystem::remove(NewestLog());
  EXPECT_TRUE(absl::IsDataLoss(Open()));
}

TEST_F(DamagedFilesTest, WithoutTheNoteOfFormatOneOnlyTheLastRecordCanBeTorn) {
  Put(10, /*syncs=*/true);
  Damage(9, ".log");
  std::filesystem::remove(folder_.path() + "/SYNCED");
  ASSERT_EQ(Open(), absl::OkStatus());
  EXPECT_EQ(CountValues().value(), 9);
  Damage(4, ".log");
  std::filesystem::remove(folder_.path() + "/SYNCED");
  EXPECT_TRUE(absl::IsDataLoss(Open()));
}

TEST_F(DamagedFilesTest, NorIsALogInsideThatRecordTakenForALaterOne) {
  Put(2, /*syncs=*/true);
  std::ifstream log(NewestLog(), std::ios::binary);
  const std::unique_ptr<Database::Batch> batch = database_->NewBatch();
  batch->Put("1002", ValueOf(2, 200) + std::string(std::istreambuf_iterator<char>(log), {}));
  ASSERT_EQ(batch->Commit(), absl::OkStatus());
  Damage(2, ".log");
  std::filesystem::remove(folder_.path() + "/SYNCED");
  ASSERT_EQ(Open(), absl::OkStatus());
  EXPECT_EQ(CountValues().value(), 2);
}

TEST(RocksDatabaseTest, ABurstGoesBackToTheLogWhenTheHostRunsShortOfRoom) {
  const ScratchFolder folder;
  const auto files = std::make_shared<FaultyFileSystem>();
  const std::unique_ptr<rocksdb::Env> env = rocksdb::NewCompositeEnv(files);
  const auto database =
      OpenRocksDatabase(folder.path(), {.memtable_bytes = 4 << 20, .env = env.get()}).value();
  const auto put = [batch = database->NewBatch()] {
    batch->Put("key", std::string(1 << 20, 'x'));
    return batch->Commit().ok();
  };
  ASSERT_TRUE(put() && put());
  EXPECT_TRUE(database->HasUnloggedChanges());
  files->free_bytes = 8 << 20;
  ASSERT_TRUE(put());
  EXPECT_FALSE(database->HasUnloggedChanges());
}

TEST_F(DamagedFilesTest, FrequentSmallSyncsFindTheirLogWrittenBeforehand) {
  Put(100, /*syncs=*/true);
  int growths = 0;
  for (int i = 0; i < 100; ++i) {
    const uintmax_t before = std::filesystem::file_size(NewestLog());
    Put(1, /*syncs=*/true);
    growths += std::filesystem::file_size(NewestLog()) != before ? 1 : 0;
  }
  EXPECT_LE(growths, 2);
}

TEST_F(DamagedFilesTest, ADamagedBlobGivesAnErrorAndNoWrongData) {
  Put(200, /*syncs=*/false, 30'000);
  Damage(3, ".blob");
  ASSERT_EQ(Open(), absl::OkStatus());
  EXPECT_TRUE(absl::IsDataLoss(CountValues().status()));
  for (int again = 0; again < 2; ++again) {
    EXPECT_EQ(database_->Find("1002").value(), ValueOf(2, 30'000));
    EXPECT_TRUE(absl::IsDataLoss(database_->Find("1003").status()));
  }
}

TEST_F(DamagedFilesTest, ADamagedTableGivesAnErrorAndNoWrongData) {
  Put(6000, /*syncs=*/false, 1000);
  Damage(3, ".sst");
  absl::Status status = Open();
  if (status.ok()) {
    EXPECT_TRUE(absl::IsDataLoss(database_->Find("1003").status()));
    status = CountValues().status();
  }
  EXPECT_TRUE(absl::IsDataLoss(status)) << status;
}

}  // namespace
}  // namespace diskfarm::storage
