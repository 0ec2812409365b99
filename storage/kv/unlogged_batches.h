#pragma once

#include <rocksdb/write_batch.h>

#include <deque>
#include <vector>

#include "storage/kv/rocks_instance.h"

namespace diskfarm::storage {

// Writes batches past RocksDB's log, which in a long burst is half the work and is never synced.
// They are durable once their memtables are flushed. Until then it keeps them, since an instance
// that fails takes its memtables with it. For the thread that commits.
//
// No batch may go to the log while this has any, or a crash could keep that without them.
class UnloggedBatches {
 public:
  bool empty() const { return kept_.empty(); }

  // Applies the batch, and if that works leaves another in its place.
  absl::Status Write(RocksInstance& instance, rocksdb::WriteBatch& batch);
  // Makes them all durable, and then has none.
  absl::Status Flush(RocksInstance& instance);
  // Applies those that a new instance lacks.
  absl::Status Replay(RocksInstance& instance);

 private:
  struct Kept {
    rocksdb::WriteBatch batch;
    uint64_t last_sequence;
  };

  std::deque<Kept> kept_;
};

}  // namespace diskfarm::storage
