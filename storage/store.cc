#include "storage/store.h"

#include <utility>

#include "storage/keys.h"
#include "storage/spill.h"

namespace diskfarm::storage {

absl::StatusOr<std::unique_ptr<Store>> Store::Open(const std::string& folder, MemoryBudget& budget,
                                                   bool fsync) {
  auto claimed = DataFolder::Claim(folder);
  if (!claimed.ok()) return claimed.status();
  auto database =
      OpenRocksDatabase((*claimed)->database_path(), {fsync, budget.block_cache, budget.memtables});
  if (!database.ok()) return database.status();
  return std::make_unique<Store>(*std::move(database), IoThreads::Mode::kThreaded, budget,
                                 *std::move(claimed));
}

std::unique_ptr<Store> Store::InMemory(MemoryBudget& budget) {
  return std::make_unique<Store>(NewMemoryDatabase(budget.blocks_in_memory),
                                 IoThreads::Mode::kInline, budget);
}

Store::Store(std::unique_ptr<Database> database, IoThreads::Mode mode, MemoryBudget& budget,
             std::unique_ptr<DataFolder> folder)
    : folder_(std::move(folder)),
      database_(std::move(database)),
      read_cache_(mode == IoThreads::Mode::kThreaded ? budget.read_cache : 0),
      io_(*database_, mode, budget) {}

Store::~Store() { layers_.Stop(); }

absl::StatusOr<std::vector<StoredVolume>> Store::Load() {
  std::vector<uint64_t> tops;
  std::vector<StoredVolume> volumes;
  absl::Status parsed;
  const auto add_entry = [&](absl::string_view key, absl::string_view value) -> absl::Status {
    if (key.size() < kVolumeKeyBytes) return absl::DataLossError("a catalog key is damaged");
    const uint64_t id = LoadBig(AsBytes(key), 1, 8);
    if (key.size() == kVolumeKeyBytes) {
      const absl::StatusOr<Layout> layout = Layout::Decode(value, tops.emplace_back());
      if (!layout.ok()) return layout.status();
      volumes.push_back({id, *layout});
      layers_.NoteId(id);
    } else if (!volumes.empty() && volumes.back().id == id) {
      volumes.back().records.emplace(key.substr(kVolumeKeyBytes), value);
    } else {
      return absl::DataLossError("the catalog has a record without a volume");
    }
    return absl::OkStatus();
  };
  absl::Status status =
      database_->Scan(std::string(1, kVolumePrefix), std::string(1, kVolumePrefix + 1),
                      [&](absl::string_view key, absl::string_view value) {
                        parsed = add_entry(key, value);
                        return parsed.ok();
                      });
  status.Update(parsed);
  status.Update(DropAllSpills(*database_));
  if (!status.ok()) return status;
  const auto layers = layers_.Load({tops.begin(), tops.end()});
  if (!layers.ok()) return layers.status();
  for (size_t i = 0; i < volumes.size(); ++i) {
    volumes[i].layout.head = std::make_shared<Head>(layers->at(tops[i]));
  }
  return volumes;
}

absl::StatusOr<Records> Store::LoadRecords() {
  Records records;
  const absl::Status status =
      database_->Scan(std::string(1, kRecordPrefix), std::string(1, kRecordPrefix + 1),
                      [&](absl::string_view key, absl::string_view value) {
                        records.emplace(key.substr(1), value);
                        return true;
                      });
  if (!status.ok()) return status;
  return records;
}

void Store::PutRecord(absl::string_view name, std::optional<std::string> value, Executor& executor,
                      Done done) {
  io_.Change(
      [key = kRecordPrefix + std::string(name), value = std::move(value)](Database::Batch& batch) {
        value ? batch.Put(key, "", *value) : batch.Delete(key);
        return absl::OkStatus();
      },
      Durability::kDurable, executor, std::move(done));
}

void Store::Create(Geometry geometry, Records records, Executor& executor,
                   Callback<absl::StatusOr<StoredVolume>> done) {
  const uint64_t id = layers_.NewId();
  auto head = std::make_shared<Head>(std::make_shared<Layer>(id, /*is_new=*/true));
  const StoredVolume volume = {id, Layout::For(std::move(head), geometry), std::move(records)};
  io_.Change(
      [volume](Database::Batch& batch) {
        StageCatalog(batch, volume);
        return absl::OkStatus();
      },
      Durability::kDurable, executor,
      [volume, done = std::move(done)](const absl::Status& status) mutable {
        done(status.ok() ? absl::StatusOr<StoredVolume>(volume) : status);
      });
}

void Store::CreateClone(const StoredVolume& snapshot, const PowerLoss& loss, Records records,
                        Executor& executor, Callback<absl::StatusOr<Clone>> done) {
  auto clone =
      std::make_shared<Clone>(Clone{{.id = layers_.NewId(), .records = std::move(records)}});
  io_.Change(
      [this, snapshot, loss, clone](Database::Batch& batch) {
        auto lost = StageBranch(*database_, layers_, batch, snapshot, loss, clone->volume);
        if (lost.ok()) clone->lost = *lost;
        return lost.status();
      },
      Durability::kDurable, executor,
      [clone, done = std::move(done)](const absl::Status& status) mutable {
        done(status.ok() ? absl::StatusOr<Clone>(std::move(*clone)) : status);
      });
}

std::shared_ptr<CachedVolume> Store::Attach(const StoredVolume& volume, uint64_t cache_bytes,
                                            Executor& owner) {
  return std::make_shared<CachedVolume>(io_, layers_, read_cache_, owner, volume.id, volume.layout,
                                        cache_bytes);
}

}  // namespace diskfarm::storage
