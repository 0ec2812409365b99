// Tells the torn end of RocksDB's write-ahead logs from damage to what was synced.
#pragma once

#include <rocksdb/file_system.h>

#include <cstdint>
#include <optional>

namespace diskfarm::storage {

// A place in the logs. Logs are numbered in the order of their writing.
struct LogPosition {
  uint64_t log = 0;
  uint64_t bytes = 0;
};

// Judges the logs of one opening. A crash can leave any mix of old and new sectors after the last
// sync, so the first flaw there is the end of all logs. A flaw before it is damage.
class LogRecovery {
 public:
  // `synced` is a place that is known to have been synced, with all before it. Format 1 noted none,
  // so there only the very last record can be torn.
  explicit LogRecovery(std::optional<LogPosition> synced) : synced_(synced) {}

  // Reads the next log, and says how many of its leading bytes shall be replayed. Damage gives
  // Corruption.
  rocksdb::IOStatus Judge(uint64_t log, rocksdb::FSSequentialFile& file, uint64_t& usable_bytes);

 private:
  const std::optional<LogPosition> synced_;
  std::optional<uint64_t> next_sequence_;  // Of RocksDB's, after the logs so far.
  bool has_ended_ = false;
};

}  // namespace diskfarm::storage
