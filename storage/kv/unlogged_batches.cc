#include "storage/kv/unlogged_batches.h"

#include "base/status_macros.h"

namespace diskfarm::storage {
namespace {

// Returns the number of its last change.
absl::StatusOr<uint64_t> ApplyUnlogged(RocksInstance& instance, rocksdb::WriteBatch& batch) {
  rocksdb::WriteOptions options;
  options.disableWAL = true;
  const rocksdb::Status status = instance.db().Write(options, &batch);
  instance.health().Fail(status);
  DISKFARM_RETURN_IF_ERROR(FromRocks(status));
  return instance.db().GetLatestSequenceNumber();
}

}  // namespace

absl::Status UnloggedBatches::Write(RocksInstance& instance, rocksdb::WriteBatch& batch) {
  DISKFARM_ASSIGN_OR_RETURN(const uint64_t last_sequence, ApplyUnlogged(instance, batch));
  while (!kept_.empty() && kept_.front().last_sequence <= instance.health().flushed_sequence)
    kept_.pop_front();
  // A buffer that is mostly empty would take more memory than the memtables account for.
  const size_t bytes = batch.GetDataSize();
  if (bytes < batch.Data().capacity() / 4 * 3) {
    kept_.push_back({batch, last_sequence});
  } else {
    kept_.push_back({std::exchange(batch, rocksdb::WriteBatch(bytes + bytes / 16)), last_sequence});
  }
  return absl::OkStatus();
}

absl::Status UnloggedBatches::Flush(RocksInstance& instance) {
  rocksdb::FlushOptions options;
  options.allow_write_stall = true;
  instance.health().Fail(instance.db().Flush(options));
  DISKFARM_RETURN_IF_ERROR(instance.health().failure());
  kept_.clear();
  return absl::OkStatus();
}

// Sequence numbers go on from the last change that the instance has found, and only these batches
// can have taken that past the log's end.
absl::Status UnloggedBatches::Replay(RocksInstance& instance) {
  const uint64_t found = instance.db().GetLatestSequenceNumber();
  while (!kept_.empty() && kept_.front().last_sequence <= found) kept_.pop_front();
  for (Kept& kept : kept_) {
    DISKFARM_ASSIGN_OR_RETURN(kept.last_sequence, ApplyUnlogged(instance, kept.batch));
  }
  return absl::OkStatus();
}

}  // namespace diskfarm::storage
