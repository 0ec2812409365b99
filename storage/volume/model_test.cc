// Seeded random steps on a family of disks and snapshots, each beside a ModelDisk. The host's disk
// fills up now and then, and other caches take all the memory. DISKFARM_MODEL_SEEDS makes it
// longer.
#include <list>

#include "absl/strings/numbers.h"
#include "storage/testing/model_disk.h"
#include "storage/testing/store_fixture.h"

namespace diskfarm::storage {
namespace {

class ModelTest : public StoreFixture {
 protected:
  struct Member {
    StoredVolume stored;
    bool is_snapshot;
    ModelDisk model;
    std::shared_ptr<CachedVolume> volume;
  };

  void Run(Geometry geometry, uint64_t cache_bytes, uint64_t seed) {
    const char* const wanted = std::getenv("DISKFARM_MODEL_SEEDS");
    uint64_t seeds = 1;
    ASSERT_TRUE(wanted == nullptr || absl::SimpleAtoi(wanted, &seeds));
    geometry_ = geometry;
    cache_bytes_ = cache_bytes;
    for (; seeds > 0 && !HasFailure(); --seeds, seed += 100) RunSeed(seed);
  }

 private:
  void RunSeed(uint64_t seed) {
    random_ = Random(seed);
    for (int step = 0; step < 2000 && !HasFailure(); ++step) {
      SCOPED_TRACE(testing::Message() << "seed " << seed << ", step " << step);
      if (std::none_of(members_.begin(), members_.end(), [](auto& it) { return !it.is_snapshot; }))
        AddEmptyDisk();
      TakeStep(Pick());
    }
    controls_.full = false;
    for (const Member& member : std::exchange(members_, {})) ASSERT_OK(Destroy(member.volume));
    AwaitUpkeep();
    EXPECT_EQ(CountAllKeys(), 1) << "all but the origin must be gone";
  }

  void TakeStep(Member& member) {
    volume_ = member.volume;
    if (OneIn(controls_.full ? 8 : 120)) controls_.full = !controls_.full;
    if (OneIn(60)) hog_ = OneIn(2) ? tenant_->caches->Take(TestPools::kPlenty) : Charge();
    if (OneIn(100)) store_->LimitReadCache(random_.Below(2) * random_.Below(2 * kReadCacheBytes));
    if (!controls_.full && OneIn(100)) ExpectAccountIsRight();
    if (OneIn(300)) return Restart();
    if (members_.size() > 2 + random_.Below(12) && OneIn(4)) return Delete(member);
    if (member.is_snapshot) return OneIn(3) ? Branch(member) : void();
    const uint64_t choice = random_.Below(40);
    if (choice < 18) return ChangeSome(member.model);
    if (choice < 29) return Compare(member.model, SomeBlocks(member.model, OneIn(20) ? 9000 : 200));
    if (choice < 31) return FlushBoth(member.model);
    if (choice < 33) return ChangeMark(member.model);
    if (choice < 36) return Freeze(member);
    if (choice < 37) return CutPower(member.model);
    if (choice < 38) return Resize(member.model);
    if (Member& other = Pick(); other.is_snapshot) GoBack(member, other);
  }

  // By a count of its own, from the database's entries.
  void ExpectAccountIsRight() {
    for (const Member& member : members_) {
      while (member.volume->is_busy()) executor_->RunOne();
    }
    AwaitUpkeep();
    uint64_t bytes = 0;
    ASSERT_OK(database_->Scan(Key(Table::kValues), Key(Table::kOrigin), [&](auto key, auto value) {
      const auto table = static_cast<Table>(key[0]);
      const size_t sector_bytes = BlockFormat{geometry_.block_size}.BytesIn(kValueSectors);
      if (table != Table::kMarks) bytes += Accounts::kEntryBytes;
      if (table == Table::kPages) bytes += value.size();
      if (table == Table::kValues) bytes += value.size() * kValueSectors / sector_bytes * 512;
      return true;
    }));
    EXPECT_EQ(tenant_->stored_bytes, bytes);
  }

  bool OneIn(uint64_t count) { return random_.Below(count) == 0; }
  Member& Pick() { return *std::next(members_.begin(), random_.Below(members_.size())); }

  // Half of them are near the start, so that changes and marks meet.
  Extent SomeBlocks(const ModelDisk& model, uint64_t longest) {
    const Lba first = random_.Below(OneIn(2) ? 150 : model.blocks());
    return {first, 1 + random_.Below(std::min(longest, model.blocks() - first))};
  }

  PowerLoss SomeLoss() {
    using enum PowerLoss::Keep;
    return {OneIn(2) ? kRandom : OneIn(2) ? kAll : kNone, random_.Next(), OneIn(2)};
  }

  // Whatever must reach the database fails just while the host's disk is full.
  bool Succeeded(const absl::Status& status) {
    EXPECT_TRUE(controls_.full ? absl::IsResourceExhausted(status) : status.ok()) << status;
    return status.ok();
  }

  void Add(const StoredVolume& stored, bool is_snapshot, const ModelDisk& model) {
    members_.push_back({stored, is_snapshot, model, Attach(stored)});
    members_.back().model.may_lag = false;
  }

  void AddEmptyDisk() {
    controls_.full = false;
    const auto created = executor_->Await<absl::StatusOr<StoredVolume>>(
        [&](auto done) { store_->Create(geometry_, {}, caller(), done); });
    Add(created.value(), false, ModelDisk(geometry_, cache_bytes_));
  }

  // Starts several changes at once: they must take effect in the order of the calls, whenever the
  // writer gets to them. A snapshot or a power cut may come before they have ended.
  void ChangeSome(ModelDisk& model) {
    uint64_t pending = controls_.full ? 1 : 1 + random_.Below(4);
    for (uint64_t left = pending; left > 0; --left) {
      const bool unmaps = OneIn(5);
      const Durability durability = OneIn(3) ? Durability::kDurable : Durability::kCached;
      const uint64_t longest = unmaps && OneIn(4) ? UINT64_MAX : OneIn(30) ? 600 : 24;
      Extent extent = SomeBlocks(model, longest);
      if (controls_.full && !unmaps)  // So that it does not overflow the cache by itself.
        extent.blocks = std::min(extent.blocks, cache_bytes_ / geometry_.block_size);
      const uint32_t stamp = unmaps ? 0 : ++writes_;
      const bool is_durable = durability == Durability::kDurable;
      if (!is_durable) model.ChangeInCache(extent, stamp);
      if (is_durable && !controls_.full) model.ChangeDurably(extent, stamp);
      const auto done = [&, is_durable, extent, stamp](const absl::Status& status) {
        EXPECT_TRUE(status.ok() || controls_.full) << status;
        if (!status.ok() && !is_durable) model.TakeBackLast();
        // A discard of blocks that are not mapped needs no space.
        if (status.ok() && is_durable && controls_.full) model.ChangeDurably(extent, stamp);
        --pending;
      };
      if (unmaps) {
        volume_->Unmap(extent, durability, done);
      } else {
        volume_->Write(extent.first, StampedBlocks(extent, stamp, geometry_.block_size), durability,
                       done);
      }
    }
    if (!controls_.full && OneIn(30)) CutPower(model);
    if (!controls_.full && OneIn(30)) Add(Snapshot(), true, model);
    while (pending > 0) executor_->RunOne();
  }

  void ExpectBlocks(const Bytes& data, Extent extent, const std::vector<Stamps>& images) {
    const Stamps seen = StampsIn(data, extent.first, geometry_.block_size);
    ASSERT_EQ(seen.size(), extent.blocks);
    for (Lba lba = extent.first; lba < extent.end(); ++lba) {
      const auto has_it = [&](const Stamps& it) {
        return lba < it.size() && it[lba] == seen[lba - extent.first];
      };
      ASSERT_TRUE(std::any_of(images.begin(), images.end(), has_it))
          << "block " << lba << " has write " << seen[lba - extent.first] << ", not "
          << images[0][lba];
    }
  }

  void Compare(const ModelDisk& model, Extent extent) {
    const ModelDisk now = model.Flushed();
    ASSERT_EQ(volume_->geometry().blocks, now.blocks());
    const absl::StatusOr<Bytes> data = Read(extent);
    ASSERT_OK(data.status());
    ExpectBlocks(*data, extent, {now.medium()});
    const MappedRun run = Probe(Extent{0, now.blocks()}.From(extent.first));
    ASSERT_THAT(run.blocks,
                testing::AllOf(testing::Ge(1), testing::Le(now.blocks() - extent.first)));
    for (Lba lba = extent.first; lba < extent.first + run.blocks; ++lba)
      ASSERT_EQ(run.mapped, now.medium()[lba] != 0) << "block " << lba;
    EXPECT_THAT(volume_->Marks(), testing::ElementsAreArray(now.marks()));
  }

  void FlushBoth(ModelDisk& model) {
    model.Flush();
    const absl::Status status = Flush();
    EXPECT_TRUE(status.ok() || controls_.full) << status;
    if (status.ok()) model.may_lag = false;
  }

  void ChangeMark(ModelDisk& model) {
    const Lba lba = random_.Below(40);
    const bool marked = !OneIn(4);
    if (Succeeded(Mark(lba, marked))) model.SetMark(lba, marked);
  }

  void CutPower(ModelDisk& model) {
    const PowerLoss loss = SomeLoss();
    EXPECT_EQ(volume_->LoseCache(loss), model.LosePower(loss));
  }

  void Resize(ModelDisk& model) {
    const uint64_t blocks = geometry_.blocks / 2 + random_.Below(geometry_.blocks / 2);
    if (blocks != model.blocks() && Succeeded(Reshape({geometry_.block_size, blocks})))
      model.Resize(blocks);
  }

  void Freeze(const Member& disk) {
    const auto snapshot = executor_->Await<absl::StatusOr<StoredVolume>>(
        [&](auto done) { volume_->Snapshot({}, done); });
    if (Succeeded(snapshot.status())) Add(*snapshot, true, disk.model);
  }

  void Branch(const Member& snapshot) {
    const PowerLoss loss = SomeLoss();
    const auto clone = executor_->Await<absl::StatusOr<Clone>>(
        [&](auto done) { store_->CreateClone(snapshot.stored, loss, {}, caller(), done); });
    if (!Succeeded(clone.status())) return;
    ModelDisk model = snapshot.model;
    EXPECT_EQ(clone->lost, model.LosePower(loss));
    Add(clone->volume, false, model);
    volume_ = members_.back().volume;
    Compare(model, SomeBlocks(model, 9000));
  }

  // Runs `change` while a read is under way, which must give blocks of `images` or fail.
  template <typename Change>
  bool SucceedsUnderARead(Extent extent, const std::vector<Stamps>& images, Change change) {
    bool succeeded = false;
    const auto data = executor_->Await<absl::StatusOr<Bytes>>([&](auto done) {
      volume_->Read(extent, done);
      succeeded = Succeeded(change());
    });
    if (data.ok()) ExpectBlocks(*data, extent, images);
    EXPECT_TRUE(data.ok() || succeeded) << data.status();
    return succeeded;
  }

  void GoBack(Member& disk, const Member& snapshot) {
    const ModelDisk restored = snapshot.model.Flushed();
    if (SucceedsUnderARead(SomeBlocks(disk.model, 2000),
                           {disk.model.Flushed().medium(), restored.medium()},
                           [&] { return RollBack(snapshot.stored); })) {
      disk.model = restored;
      disk.model.may_lag = false;
    }
  }

  void Delete(Member& member) {
    const Extent extent = member.is_snapshot ? Extent() : SomeBlocks(member.model, 2000);
    if (SucceedsUnderARead(extent, {member.model.Flushed().medium()},
                           [&] { return Destroy(volume_); })) {
      members_.remove_if([&](const Member& it) { return &it == &member; });
    }
  }

  // As a kill: what is still in a cache is lost.
  void Restart() {
    controls_.full = false;
    for (Member& member : members_) {
      volume_ = std::move(member.volume);
      if (member.is_snapshot) continue;
      if (member.model.may_lag) FlushBoth(member.model);
      member.model.LosePower({});
    }
    Reopen();
    ASSERT_EQ(catalog_.size(), members_.size());
    auto stored = catalog_.begin();
    for (Member& member : members_) {
      member.stored = *stored++;
      volume_ = member.volume = Attach(member.stored);
      if (!member.is_snapshot) Compare(member.model, {0, member.model.blocks()});
    }
  }

  Random random_{0};
  Geometry geometry_;
  uint32_t writes_ = 0;
  std::list<Member> members_;  // In the order of their ids.
};

INSTANTIATE_TEST_SUITE_P(Both, ModelTest, testing::Values(Backend::kRocksDb, Backend::kMemory),
                         BackendName);

TEST_P(ModelTest, Blocks512) { Run({512, 6000}, 1 << 30, 1); }
TEST_P(ModelTest, Blocks520WithOverflow) { Run({520, 6000}, 64 << 10, 2); }
TEST_P(ModelTest, Blocks1025) { Run({1025, 3000}, 1 << 20, 3); }
TEST_P(ModelTest, Blocks4096WithOverflow) { Run({4096, 1000}, 256 << 10, 4); }

}  // namespace
}  // namespace diskfarm::storage
