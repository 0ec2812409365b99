// Lets an event loop read from RocksDB. What the host has in its page cache comes at once, which
// takes less time than waking another thread, and anything else fails.
#pragma once

#include <rocksdb/file_system.h>

#include <memory>

namespace diskfarm::storage {

// While this lives, its thread's reads through the file system below fail in place of waiting.
class PromptReads {
 public:
  PromptReads();
  PromptReads(const PromptReads&) = delete;
  PromptReads& operator=(const PromptReads&) = delete;
  ~PromptReads();

  // Whether one has failed so. RocksDB may have taken that for any other error, or for none.
  bool would_have_waited = false;
};

// It also makes the BlobChecks.
std::shared_ptr<rocksdb::FileSystem> WithPromptReads(
    const std::shared_ptr<rocksdb::FileSystem>& host);

}  // namespace diskfarm::storage
