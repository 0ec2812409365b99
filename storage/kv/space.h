#pragma once

#include <rocksdb/env.h>

#include <memory>
#include <string>

#include "storage/kv/database.h"

namespace diskfarm::storage {

// The room that a database has on the host's disk. A log-structured store must write in order to
// delete, so one that has filled its disk would stay full. With RocksOptions::space_bytes it
// therefore takes no more data once only a reserve is left. Thread-safe.
class Space {
 public:
  Space(std::string folder, const RocksOptions& wanted);

  // To open the database with: they keep it within its space.
  const RocksOptions& options() const { return options_; }
  rocksdb::Env& host() const { return *options_.env; }

  bool has_reserve() const { return reserve_ > 0; }
  // What is free besides the reserve.
  uint64_t LeftForData() const;

 private:
  const std::string folder_;
  RocksOptions options_;
  std::unique_ptr<rocksdb::Env> limited_;
  uint64_t reserve_ = 0;
};

}  // namespace diskfarm::storage
