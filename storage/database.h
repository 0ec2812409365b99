#pragma once

#include <cstddef>
#include <memory>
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
    // The value is `head` followed by `body`.
    virtual void Put(absl::string_view key, absl::string_view head, absl::string_view body) = 0;
    virtual void Delete(absl::string_view key) = 0;
    virtual void DeleteRange(absl::string_view from, absl::string_view until) = 0;
    // Applies and empties the batch. It then survives the death of the process.
    virtual absl::Status Commit() = 0;
  };

  enum class Reach {
    kMemoryOnly,  // Gives Unavailable instead of waiting for a file.
    kFiles,
  };

  using ValueVisitor = absl::FunctionRef<void(size_t key_index, absl::string_view value)>;
  // Returns whether to go on.
  using EntryVisitor = absl::FunctionRef<bool(absl::string_view key, absl::string_view value)>;

  struct Usage {
    uint64_t file_bytes = 0;
    uint64_t memory_bytes = 0;
    uint64_t write_stalls = 0;  // How often writes were slowed or stopped so far.
    bool stalled = false;
  };

  virtual ~Database() = default;

  virtual std::unique_ptr<Batch> NewBatch() = 0;

  // Makes every committed batch survive a crash of the host.
  virtual absl::Status Sync() = 0;

  // Visits those of the ascending `keys` that exist, all as of one moment.
  virtual absl::Status Get(absl::Span<const absl::string_view> keys, Reach reach,
                           ValueVisitor visit) = 0;

  // Visits the entries in [from, until) in order.
  virtual absl::Status Scan(absl::string_view from, absl::string_view until,
                            EntryVisitor visit) = 0;

  // Does not wait for a file.
  virtual Usage GetUsage() = 0;
};

struct RocksOptions {
  // Whether Sync() reaches the host's disk.
  bool fsync = true;
  size_t block_cache_bytes = size_t{384} << 20;
  size_t memtable_bytes = size_t{256} << 20;
  rocksdb::Env* env = nullptr;  // Tests pass a file system that fails.
};

absl::StatusOr<std::unique_ptr<Database>> OpenRocksDatabase(const std::string& folder,
                                                            const RocksOptions& options);

// Once it holds `capacity_bytes`, a batch that adds a large value gives ResourceExhausted.
std::unique_ptr<Database> NewMemoryDatabase(size_t capacity_bytes = SIZE_MAX);

}  // namespace diskfarm::storage
