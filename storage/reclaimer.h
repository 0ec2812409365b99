#pragma once

#include <rocksdb/db.h>

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <string>
#include <thread>
#include <utility>
#include <vector>

namespace diskfarm::storage {

// Gives the host back the space under deleted ranges, which RocksDB would keep until later writes
// happened to compact them. Thread-safe.
class Reclaimer {
 public:
  using Range = std::pair<std::string, std::string>;  // From, and until.

  explicit Reclaimer(rocksdb::DB& db) : db_(db) {}
  ~Reclaimer();

  // For ranges whose deletion is committed.
  void Add(const std::vector<Range>& ranges);

 private:
  void Run();
  uint64_t BytesUnder(const Range& range) const;
  void Compact(std::vector<Range> ranges);

  rocksdb::DB& db_;
  std::mutex mutex_;
  std::condition_variable added_;
  std::vector<Range> unmeasured_;
  std::atomic<bool> stopping_ = false;
  std::thread thread_{[this] { Run(); }};
};

}  // namespace diskfarm::storage
