#include "storage/store.h"

#include <utility>

#include "storage/keys.h"

namespace diskfarm::storage {

absl::StatusOr<std::unique_ptr<Store>> Store::Open(const std::string& folder,
                                                   const RocksOptions& options) {
  auto claimed = DataFolder::Claim(folder);
  if (!claimed.ok()) return claimed.status();
  auto database = OpenRocksDatabase((*claimed)->database_path(), options);
  if (!database.ok()) return database.status();
  return std::make_unique<Store>(*std::move(database), IoThreads::Mode::kThreaded,
                                 *std::move(claimed));
}

std::unique_ptr<Store> Store::InMemory() {
  return std::make_unique<Store>(NewMemoryDatabase(), IoThreads::Mode::kInline);
}

Store::Store(std::unique_ptr<Database> database, IoThreads::Mode mode,
             std::unique_ptr<DataFolder> folder)
    : folder_(std::move(folder)), database_(std::move(database)), io_(*database_, mode) {}

absl::StatusOr<std::vector<StoredVolume>> Store::Load() {
  std::vector<StoredVolume> volumes;
  absl::Status parsed;
  const auto add_entry = [&](absl::string_view key, absl::string_view value) -> absl::Status {
    if (key.size() < kVolumeKeyBytes) return absl::DataLossError("a catalog key is damaged");
    const uint64_t id = LoadBig(AsBytes(key), 1, 8);
    if (key.size() == kVolumeKeyBytes) {
      const absl::StatusOr<Layout> layout = Layout::Decode(value);
      if (!layout.ok()) return layout.status();
      volumes.push_back({id, *layout});
      last_id_ = std::max({last_id_.load(), id, layout->layer});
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
  if (!status.ok()) return status;
  return volumes;
}

void Store::Create(Geometry geometry, Records records, Executor& executor,
                   Callback<absl::StatusOr<StoredVolume>> done) {
  const uint64_t id = ++last_id_;
  const StoredVolume volume = {id, Layout::For(id, geometry), std::move(records)};
  io_.Change(
      [volume](Database::Batch& batch) {
        batch.Put(VolumeKey(volume.id), "", volume.layout.Encode());
        for (const auto& [name, value] : volume.records) {
          batch.Put(VolumeKey(volume.id, name), "", value);
        }
        return absl::OkStatus();
      },
      Durability::kDurable, executor,
      [volume, done = std::move(done)](const absl::Status& status) mutable {
        done(status.ok() ? absl::StatusOr<StoredVolume>(volume) : status);
      });
}

std::shared_ptr<CachedVolume> Store::Attach(const StoredVolume& volume, uint64_t cache_bytes,
                                            Executor& owner) {
  return std::make_shared<CachedVolume>(io_, owner, volume.id, volume.layout, cache_bytes);
}

}  // namespace diskfarm::storage
