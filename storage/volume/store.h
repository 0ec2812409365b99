#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "storage/kv/data_folder.h"
#include "storage/kv/database.h"
#include "storage/kv/io_threads.h"
#include "storage/volume/cached_volume.h"
#include "storage/volume/recordings.h"

namespace diskfarm::storage {

struct Clone {
  StoredVolume volume;
  std::vector<Extent> lost;  // Of the snapshot's unflushed changes.
};

struct StoreOptions {
  TenantPools pools;
  size_t read_cache_bytes = 0;
  RocksOptions rocks;
};

// All the volumes of one farm. Thread-safe. It must outlive its volumes' work, and its pools must
// outlive it and its tenants.
class Store {
 public:
  // Opens the RocksDB in `folder`, creating both if they are missing.
  static absl::StatusOr<std::unique_ptr<Store>> Open(const std::string& folder,
                                                     const StoreOptions& options);
  // A tenant's blocks then count against its share of `state`.
  static std::unique_ptr<Store> InMemory(const TenantPools& pools);

  // Tests pass a database of their own, to make it fail.
  Store(std::unique_ptr<Database> database, IoThreads::Mode mode, const StoreOptions& options,
        std::unique_ptr<DataFolder> folder = nullptr);

  // Migrates an older format, and reads the catalog. Call it once, before all else. Blocks.
  absl::StatusOr<std::vector<StoredVolume>> Load();
  // The recordings that Load() has found, once.
  std::vector<std::shared_ptr<History>> TakeLoadedRecordings() { return std::move(loaded_); }

  // Each call on a volume must be for the tenant that made it, or made its snapshot.
  std::shared_ptr<Tenant> FindTenant(const std::string& name) { return accounts_.Find(name); }

  // Durably adds an empty volume with its records, or nothing.
  void Create(Geometry geometry, Records records, const Caller& caller,
              Callback<absl::StatusOr<StoredVolume>> done);

  // As Create(), with the content of `snapshot` after `loss`. The snapshot must outlast the call.
  void CreateClone(const StoredVolume& snapshot, const PowerLoss& loss, Records records,
                   const Caller& caller, Callback<absl::StatusOr<Clone>> done);

  // The same with one disk of a crash state. The recording must outlast the call.
  void CreateClone(RecordedState source, Records records, const Caller& caller,
                   Callback<absl::StatusOr<StoredVolume>> done);
  Recordings recordings() const { return Recordings(parts_); }

  // The records that are no volume's. Loading blocks; storing no value deletes the record, and a
  // failure leaves the old one. It also saves the tenant's count of bytes written.
  absl::StatusOr<Records> LoadRecords();
  void PutRecord(absl::string_view name, std::optional<std::string> value, const Caller& caller,
                 Done done);

  // At most one object may exist for a volume, and only its `owner`'s executor may use it.
  std::shared_ptr<CachedVolume> Attach(const StoredVolume& volume, uint64_t cache_bytes,
                                       const Caller& owner);

  // Runs `done` once all that is deleted so far is gone from the database, and every layer that can
  // be is folded.
  void AwaitUpkeep(const Caller& caller, Done done);

  // Makes every change that has ended durable.
  void Sync(const Caller& caller, Done done);

  bool is_in_memory() const { return io_.mode() == IoThreads::Mode::kInline; }
  Database::Usage GetUsage() { return database_->GetUsage(); }
  void SpendReserve() { database_->SpendReserve(); }
  size_t read_cache_bytes() const { return read_cache_.used_bytes(); }
  void LimitReadCache(size_t bytes) { read_cache_.SetLimit(bytes); }

 private:
  absl::StatusOr<Progress> DoUpkeep(Database::Batch& batch);
  // Stores a volume that `fill` makes.
  void AddVolume(VolumeJob::Action fill, Records records, const Caller& caller,
                 Callback<absl::StatusOr<StoredVolume>> done);

  const std::unique_ptr<DataFolder> folder_;
  const std::unique_ptr<Database> database_;
  ReadCache read_cache_;
  IdSource ids_;
  Accounts accounts_;
  StoredHistories histories_;
  std::vector<std::shared_ptr<History>> loaded_;
  LayerTree layers_;
  StoredLogs logs_;
  UndoList undo_;
  const SharedParts parts_ = {io_, ids_, accounts_, layers_, logs_, histories_, read_cache_, undo_};
  IoThreads io_;  // Last, since its threads use the rest until they end.
};

}  // namespace diskfarm::storage
