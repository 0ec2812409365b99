#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "storage/cached_volume.h"
#include "storage/data_folder.h"
#include "storage/database.h"
#include "storage/io_threads.h"

namespace diskfarm::storage {

// Values that a volume's owner keeps beside it, by non-empty name. Storage does not read them.
using Records = std::map<std::string, std::string, std::less<>>;

struct StoredVolume {
  uint64_t id = 0;
  Layout layout;
  Records records;
};

// All the volumes of one farm. Thread-safe. It must outlive its volumes' work, and their executors
// must outlive it.
class Store {
 public:
  // Opens the RocksDB in `folder`, creating both if they are missing.
  static absl::StatusOr<std::unique_ptr<Store>> Open(const std::string& folder,
                                                     const RocksOptions& options);
  static std::unique_ptr<Store> InMemory();

  // Tests pass a database of their own, to make it fail.
  Store(std::unique_ptr<Database> database, IoThreads::Mode mode,
        std::unique_ptr<DataFolder> folder = nullptr);

  // Reads the catalog. Call it once, before Create(). Blocks.
  absl::StatusOr<std::vector<StoredVolume>> Load();

  // Durably adds an empty volume with its records, or nothing. `done` runs on `executor`.
  void Create(Geometry geometry, Records records, Executor& executor,
              Callback<absl::StatusOr<StoredVolume>> done);

  // At most one object may exist for a volume, and only `owner`'s thread may use it.
  std::shared_ptr<CachedVolume> Attach(const StoredVolume& volume, uint64_t cache_bytes,
                                       Executor& owner);

 private:
  const std::unique_ptr<DataFolder> folder_;
  const std::unique_ptr<Database> database_;
  IoThreads io_;
  std::atomic<uint64_t> last_id_ = 0;  // Volumes and layers draw from one sequence.
};

}  // namespace diskfarm::storage
