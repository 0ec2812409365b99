// A store on a real RocksDB, on a host that crashes, fills up or fails. DISKFARM_HOST_CRASHES makes
// it longer.
#include "absl/strings/numbers.h"
#include "storage/testing/faulty_file_system.h"
#include "storage/testing/format_one.h"
#include "storage/testing/store_fixture.h"

namespace diskfarm::storage {
namespace {

// Takes one durable step at a time. After a failure, each block must be as before or after that.
class DurabilityTest : public testing::Test {
 protected:
  static constexpr Extent kUsed = {0, 2600};  // With room for a discard that hides a run.

  struct Content {
    bool is_snapshot;
    Stamps stamps;  // Of a snapshot, with its unflushed changes.
  };
  using Farm = std::vector<Content>;  // In the order of the volumes' ids.

  void StartInFormatOne() {
    Close();
    folder_.emplace();
    const auto database = OpenRocksDatabase(folder_->path(), {}).value();
    const std::unique_ptr<Database::Batch> batch = database->NewBatch();
    const FormatOneFarm farm = WriteFormatOne(*batch);
    ASSERT_OK(batch->Commit());
    const auto used = [](const ModelDisk& it) {
      return Stamps(it.medium().begin(), it.medium().begin() + kUsed.blocks);
    };
    before_ = after_ = {{false, used(farm.disk)}, {true, used(farm.snapshot.Flushed())}};
  }

  absl::Status Open() {
    Close();
    // Small memtables, so that a failure also meets flushes, compactions and new logs.
    DISKFARM_ASSIGN_OR_RETURN(
        auto database,
        OpenRocksDatabase(folder_->path(), {.memtable_bytes = 1 << 20, .env = env_.get()}));
    executor_ = std::make_unique<WaitingExecutor>();
    store_ = std::make_unique<Store>(std::move(database), IoThreads::Mode::kThreaded,
                                     StoreOptions{pools_.all()});
    DISKFARM_ASSIGN_OR_RETURN(const std::vector<StoredVolume> volumes, store_->Load());
    for (const StoredVolume& volume : volumes) Add(volume);
    return absl::OkStatus();
  }

  void Close() {
    members_.clear();
    store_.reset();
  }

  void Crash() {
    Close();
    files_->Crash(random_);
    files_->FailAfter(0, rocksdb::IOStatus::OK());
  }

  absl::Status WorkUntilAStepFails() {
    for (;; before_ = after_, ++steps_) DISKFARM_RETURN_IF_ERROR(TakeStep());
  }

  // Goes on from whatever the failed step has left.
  void ExpectNothingLost() {
    ASSERT_THAT(members_.size(), testing::AnyOf(before_.size(), after_.size()));
    if (members_.size() != after_.size()) after_ = before_;
    if (members_.size() > before_.size()) before_.push_back(after_.back());
    if (members_.size() < before_.size()) before_ = after_;
    for (size_t i = 0; i < members_.size(); ++i) {
      const absl::StatusOr<Stamps> seen = ContentOf(members_[i], after_[i].is_snapshot);
      ASSERT_OK(seen.status());
      for (Lba lba = 0; lba < kUsed.blocks; ++lba) {
        ASSERT_TRUE((*seen)[lba] == before_[i].stamps[lba] || (*seen)[lba] == after_[i].stamps[lba])
            << "volume " << i << ", block " << lba << " has write " << (*seen)[lba];
      }
      after_[i].stamps = *seen;
    }
    before_ = after_;
  }

  std::shared_ptr<FaultyFileSystem> files_ = std::make_shared<FaultyFileSystem>();
  Random random_{1};
  uint64_t steps_ = 0;

  struct Member {
    StoredVolume stored;
    std::shared_ptr<CachedVolume> volume;
  };

  absl::Status WriteToTheFirstDisk(bool in_a_burst = false) {
    DISKFARM_RETURN_IF_ERROR(in_a_burst ? WriteABurst(0, /*mends=*/true)
                                        : Change(0, /*unmaps=*/false, Durability::kDurable));
    before_ = after_;
    return absl::OkStatus();
  }

 private:
  void Add(const StoredVolume& stored) {
    members_.push_back({stored, store_->Attach(stored, 64 << 10, caller())});
  }

  absl::StatusOr<Clone> CloneOf(const Member& snapshot) {
    return executor_->Await<absl::StatusOr<Clone>>([&](auto done) {
      store_->CreateClone(snapshot.stored, {PowerLoss::Keep::kAll}, {}, caller(), done);
    });
  }

  absl::StatusOr<Stamps> ContentOf(const Member& member, bool is_snapshot) {
    std::shared_ptr<CachedVolume> volume = member.volume;
    if (is_snapshot) {
      DISKFARM_ASSIGN_OR_RETURN(const Clone clone, CloneOf(member));
      volume = store_->Attach(clone.volume, 0, caller());
    }
    DISKFARM_ASSIGN_OR_RETURN(const Bytes data, executor_->Await<absl::StatusOr<Bytes>>(
                                                    [&](auto done) { volume->Read(kUsed, done); }));
    if (is_snapshot)
      DISKFARM_RETURN_IF_ERROR(executor_->Await([&](auto done) { volume->Destroy(done); }));
    return StampsIn(data, 0, 512);
  }

  absl::Status Change(size_t disk, bool unmaps, Durability durability) {
    const Lba first = random_.Below(unmaps ? 400 : kUsed.blocks - 100);
    const Extent extent = {first, 1 + random_.Below(unmaps && first % 4 == 0 ? 2200 : 100)};
    const uint32_t stamp = unmaps ? 0 : ++last_stamp_;
    std::fill_n(&after_[disk].stamps[first], extent.blocks, stamp);
    return executor_->Await([&](auto done) {
      CachedVolume& volume = *members_[disk].volume;
      if (unmaps) return volume.Unmap(extent, durability, done);
      volume.Write(first, StampedBlocks(extent, stamp, 512), durability, done);
    });
  }

  absl::Status TakeStep() {
    const size_t index = random_.Below(members_.size());
    const size_t other = random_.Below(members_.size());
    const Member member = members_[index];
    const uint64_t choice = random_.Below(16);
    const auto is_disk = [](const Content& it) { return !it.is_snapshot; };
    const bool is_last_disk =
        is_disk(after_[index]) && std::count_if(after_.begin(), after_.end(), is_disk) == 1;
    if (members_.size() > 4 && choice < 6 && !is_last_disk) {
      after_.erase(after_.begin() + index);
      DISKFARM_RETURN_IF_ERROR(executor_->Await([&](auto done) { member.volume->Destroy(done); }));
      members_.erase(members_.begin() + index);
      return absl::OkStatus();
    }
    if (after_[index].is_snapshot) {
      if (choice > 2) return absl::OkStatus();
      after_.push_back({false, after_[index].stamps});
      DISKFARM_ASSIGN_OR_RETURN(const Clone clone, CloneOf(member));
      Add(clone.volume);
      return absl::OkStatus();
    }
    if (choice == 6 && after_[other].is_snapshot) {
      after_[index].stamps = after_[other].stamps;
      return executor_->Await(
          [&](auto done) { member.volume->RollBack(members_[other].stored, done); });
    }
    if (choice == 7) return WriteABurst(index);
    const bool unmaps = random_.Below(4) == 0;
    if (choice % 2 == 0) return Change(index, unmaps, Durability::kDurable);
    DISKFARM_RETURN_IF_ERROR(Change(index, unmaps, Durability::kCached));
    if (choice > 11) DISKFARM_RETURN_IF_ERROR(TakeSnapshot(index));
    return executor_->Await([&](auto done) { member.volume->Flush(done); });
  }

  // So much without a sync that the database leaves out its log. A cached write that has succeeded
  // is not lost to a later failure, so `mends` lets the flush work even then.
  absl::Status WriteABurst(size_t disk, bool mends = false) {
    const uint32_t stamp = ++last_stamp_;
    absl::Status status;
    for (Lba lba = 0; lba < kUsed.blocks && status.ok(); lba += 100) {
      status = executor_->Await([&](auto done) {
        members_[disk].volume->Write(lba, StampedBlocks({lba, 100}, stamp, 512),
                                     Durability::kCached, done);
      });
      std::fill_n(&after_[disk].stamps[lba], 100, stamp);
      if (status.ok() && mends) std::fill_n(&before_[disk].stamps[lba], 100, stamp);
    }
    const auto flush = [&](auto done) { members_[disk].volume->Flush(done); };
    status.Update(executor_->Await(flush));
    if (!mends || status.ok()) return status;
    files_->FailAfter(0, rocksdb::IOStatus::OK());
    EXPECT_OK(executor_->Await(flush));
    return status;
  }

  absl::Status TakeSnapshot(size_t disk) {
    after_.push_back({true, after_[disk].stamps});
    const auto snapshot = executor_->Await<absl::StatusOr<StoredVolume>>(
        [&](auto done) { members_[disk].volume->Snapshot({}, done); });
    if (snapshot.ok()) {
      Add(*snapshot);
      before_.push_back(after_.back());
    }
    return snapshot.status();
  }

  Caller caller() const { return {store_->FindTenant("test"), *executor_}; }

  std::optional<ScratchFolder> folder_;
  TestPools pools_;
  std::unique_ptr<rocksdb::Env> env_ = rocksdb::NewCompositeEnv(files_);
  std::unique_ptr<WaitingExecutor> executor_;
  std::unique_ptr<Store> store_;
  std::vector<Member> members_;
  uint32_t last_stamp_ = FormatOneFarm::kLastStamp;
  Farm before_;
  Farm after_;
};

TEST_F(DurabilityTest, ACrashOfTheHostAtAnyMomentLosesNothingAcknowledged) {
  const char* const wanted = std::getenv("DISKFARM_HOST_CRASHES");
  uint64_t crashes = 60;
  ASSERT_TRUE(wanted == nullptr || absl::SimpleAtoi(wanted, &crashes));
  const rocksdb::IOStatus crashed = rocksdb::IOStatus::IOError("the host has crashed");
  uint64_t failed_openings = 0;
  for (uint64_t crash = 0; crash < crashes && !HasFailure(); ++crash) {
    SCOPED_TRACE(crash);
    if (crash % 10 == 0) StartInFormatOne();
    // Recovery, and at first the migration, can be cut short too.
    for (uint64_t grace = random_.Below(20); crash % 5 == 0; grace += 1 + random_.Below(8)) {
      files_->FailAfter(grace, crashed);
      const bool opened = Open().ok();
      Crash();
      if (opened) break;
      ++failed_openings;
    }
    ASSERT_OK(Open());
    ExpectNothingLost();
    files_->FailAfter(random_.Below(600), crashed);
    EXPECT_FALSE(WorkUntilAStepFails().ok());
    Crash();
    ASSERT_OK(Open());
    ExpectNothingLost();
    Close();
  }
  EXPECT_GT(steps_, 10 * crashes);
  EXPECT_GT(failed_openings, crashes / 5);
}

TEST_F(DurabilityTest, AFullOrFailingHostDiskGivesErrorsUntilItIsMended) {
  StartInFormatOne();
  for (int round = 0; round < 20 && !HasFailure(); ++round) {
    SCOPED_TRACE(round);
    ASSERT_OK(Open());
    ExpectNothingLost();
    const bool full = round % 2 == 0;
    files_->FailAfter(random_.Below(200), full ? rocksdb::IOStatus::NoSpace()
                                               : rocksdb::IOStatus::IOError("bad sector"));
    absl::Status status;
    while (status.ok()) status = WriteToTheFirstDisk(/*in_a_burst=*/round % 4 >= 2);
    EXPECT_EQ(absl::IsResourceExhausted(status), full) << status;
    files_->FailAfter(0, rocksdb::IOStatus::OK());
    ExpectNothingLost();
    ASSERT_OK(WriteToTheFirstDisk());
    Crash();
  }
  ASSERT_OK(Open());
  ExpectNothingLost();
}

}  // namespace
}  // namespace diskfarm::storage

// RocksDB 7.8 leaks a new, empty memtable if it cannot then write to its manifest.
extern "C" const char* __lsan_default_suppressions() {
  return "leak:rocksdb::ColumnFamilyData::ConstructNewMemtable\n";
}
