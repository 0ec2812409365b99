#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/types/span.h"

namespace rocksdb {
class Env;
}

namespace diskfarm::storage {

// An ordered map of byte strings: RocksDB, or its in-memory twin. Any thread may read while one
// thread at a time commits and syncs.
class Database {
 public:
  // Changes that are applied together, in order. A batch copies what it is given.
  class Batch {
   public:
    virtual ~Batch() = default;
    virtual void Put(absl::string_view key, absl::string_view value) = 0;
    // `freed_bytes` is about the size of the value, if that is large.
    virtual void Delete(absl::string_view key, uint64_t freed_bytes) = 0;
    void Delete(absl::string_view key) { Delete(key, 0); }
    // Applies all of the batch, or fails and applies none. Either way it is empty afterwards.
    virtual absl::Status Commit() = 0;
    virtual void Clear() = 0;
  };

  enum class Reach {
    kMemoryOnly,  // Gives Unavailable instead of waiting for the host's disk.
    kFiles,
  };

  using ValueVisitor = absl::FunctionRef<void(size_t key_index, absl::string_view value)>;
  // Returns whether to go on.
  using EntryVisitor = absl::FunctionRef<bool(absl::string_view key, absl::string_view value)>;

  enum class Verdict { kGoOn, kStop, kDamaged };
  using CheckingVisitor =
      absl::FunctionRef<Verdict(absl::string_view key, absl::string_view value)>;

  struct Usage {
    uint64_t file_bytes = 0;
    uint64_t memory_bytes = 0;
    uint64_t write_stalls = 0;  // How often writes were slowed or stopped so far.
    bool stalled = false;
    uint64_t space_left_bytes = 0;  // For more data, on the host's disk.
  };

  virtual ~Database() = default;

  virtual std::unique_ptr<Batch> NewBatch() = 0;

  // Makes every committed batch survive a crash. One that comes before leaves the batches up to
  // some point, each whole.
  virtual absl::Status Sync() = 0;
  // For the thread that commits: whether even the death of the process would undo some.
  virtual bool HasUnloggedChanges() const { return false; }

  // Visits those of the ascending `keys` that exist, all as of one moment.
  virtual absl::Status Get(absl::Span<const absl::string_view> keys, Reach reach,
                           ValueVisitor visit) = 0;

  // Visits the entries in [from, until) in order. A visitor must not use the database.
  virtual absl::Status Scan(absl::string_view from, absl::string_view until,
                            EntryVisitor visit) = 0;

  // For the thread that commits: fails if the space that is left is kept for deleting data.
  virtual absl::Status CheckRoomForData() { return absl::OkStatus(); }

  // From now on that never fails, so that the last cached writes are stored.
  virtual void SpendReserve() {}

  // Does not wait for a file.
  virtual Usage GetUsage() = 0;

  absl::StatusOr<std::optional<std::string>> Find(absl::string_view key);
  // As Scan(). If `visit` finds an entry damaged, the error says `what` that was.
  absl::Status ScanChecked(absl::string_view from, absl::string_view until, absl::string_view what,
                           CheckingVisitor visit);
};

// The error for an entry that makes no sense.
absl::Status Damaged(absl::string_view what);

// How many of a process's descriptors RocksDB keeps for its tables and blob files.
inline size_t MostOpenTables(size_t descriptors) {
  return std::clamp<size_t>(descriptors / 4, 64, 4096);
}

struct RocksOptions {
  static constexpr uint64_t kAllSpace = UINT64_MAX;
  static constexpr uint64_t kLeastSpaceBytes = 64 << 20;

  // If set, the files take at most this, and the last part of that or of the host's disk is kept
  // for deleting data.
  std::optional<uint64_t> space_bytes;
  std::function<void()>
      on_full;  // Runs on the thread that commits, each time that data is refused.
  // Whether Sync() reaches the host's disk.
  bool fsync = true;
  size_t block_cache_bytes = size_t{384} << 20;
  size_t memtable_bytes = size_t{192} << 20;  // With the copies of unlogged batches.
  size_t blob_file_bytes = size_t{64} << 20;
  rocksdb::Env* env = nullptr;  // Tests pass a file system that fails.
};

absl::StatusOr<std::unique_ptr<Database>> OpenRocksDatabase(const std::string& folder,
                                                            const RocksOptions& options);

std::unique_ptr<Database> NewMemoryDatabase();

}  // namespace diskfarm::storage
