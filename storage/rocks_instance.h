#pragma once

#include <rocksdb/db.h>

#include <atomic>
#include <memory>
#include <mutex>
#include <optional>

#include "storage/database.h"
#include "storage/reclaimer.h"

namespace diskfarm::storage {

absl::Status FromRocks(const rocksdb::Status& status);

// One opening of a RocksDB. Thread-safe.
//
// After its first failure it must take no more changes, and is replaced. RocksDB's own recovery is
// turned off: Debian's build has assertions, which stop the process if a failed log is used again.
class RocksInstance {
 public:
  enum class Opening {
    kPlain,
    kRewritingLogs,  // For logs whose sync may have failed, so that the page cache has their only
                     // copy.
    kReadOnly,
  };

  // What RocksDB's own threads report.
  struct Health {
    void Fail(const rocksdb::Status& status);
    absl::Status failure() const;

    mutable std::mutex mutex;
    absl::Status first_failure;
    std::atomic<uint64_t> stalls = 0;
    std::atomic<bool> stalled = false;
  };

  static absl::StatusOr<std::unique_ptr<RocksInstance>> Open(const std::string& folder,
                                                             const RocksOptions& options,
                                                             Opening opening);

  rocksdb::DB& db() { return *db_; }
  Health& health() { return *health_; }
  Reclaimer& reclaimer() { return *reclaimer_; }

 private:
  const std::shared_ptr<Health> health_ = std::make_shared<Health>();
  std::unique_ptr<rocksdb::Env> env_;
  std::unique_ptr<rocksdb::DB> db_;
  std::optional<Reclaimer> reclaimer_;  // Unless it is read-only.
};

}  // namespace diskfarm::storage
