#pragma once

#include <rocksdb/db.h>

#include <memory>
#include <optional>

#include "storage/kv/database.h"
#include "storage/kv/health.h"
#include "storage/kv/log_keeper.h"
#include "storage/kv/reclaimer.h"

namespace diskfarm::storage {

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

  static absl::StatusOr<std::unique_ptr<RocksInstance>> Open(const std::string& folder,
                                                             const RocksOptions& options,
                                                             Opening opening);

  rocksdb::DB& db() { return *db_; }
  Health& health() { return *health_; }
  LogKeeper& logs() { return *logs_; }
  Reclaimer& reclaimer() { return *reclaimer_; }

 private:
  const std::shared_ptr<Health> health_ = std::make_shared<Health>();
  std::shared_ptr<LogKeeper> logs_;
  std::unique_ptr<rocksdb::Env> env_;
  std::unique_ptr<rocksdb::DB> db_;
  std::optional<Reclaimer> reclaimer_;  // Unless it is read-only.
};

}  // namespace diskfarm::storage
