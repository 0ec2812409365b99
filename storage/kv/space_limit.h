#pragma once

#include <rocksdb/file_system.h>

#include <memory>
#include <string>

namespace diskfarm::storage {

// Makes the host's disk seem to have room for only `limit` bytes in `folder`, with the files that
// are there already. Only it may change that folder from then on.
std::shared_ptr<rocksdb::FileSystem> WithSpaceLimit(
    const std::shared_ptr<rocksdb::FileSystem>& host, const std::string& folder, uint64_t limit);

// What the files of `folder` count as under such a limit.
uint64_t SpaceTakenBy(rocksdb::FileSystem& host, const std::string& folder);

}  // namespace diskfarm::storage
