#include "storage/kv/space.h"

#include <algorithm>

#include "storage/kv/space_limit.h"

namespace diskfarm::storage {
namespace {

// The reserve has room to write out the memtables, and this part of the space for compactions.
constexpr uint64_t kPartsForCompactions = 16;
constexpr uint64_t kMostBytesForCompactions = 512 << 20;
constexpr uint64_t kPartsForMemtables = 8;
// For the folders themselves, and the files beside the database's.
constexpr uint64_t kUncountedBytes = 1 << 20;

}  // namespace

Space::Space(std::string folder, const RocksOptions& wanted)
    : folder_(std::move(folder)), options_(wanted) {
  if (options_.env == nullptr) options_.env = rocksdb::Env::Default();
  if (!wanted.space_bytes) return;
  const std::shared_ptr<rocksdb::FileSystem> files = options_.env->GetFileSystem();
  const uint64_t taken = SpaceTakenBy(*files, folder_);
  uint64_t free = UINT64_MAX - taken;
  options_.env->CreateDirIfMissing(folder_).PermitUncheckedError();  // Opening it will tell.
  options_.env->GetFreeSpace(folder_, &free).PermitUncheckedError();
  const uint64_t all =
      std::max(std::min(*wanted.space_bytes, taken + free), RocksOptions::kLeastSpaceBytes);
  options_.memtable_bytes = std::min<uint64_t>(wanted.memtable_bytes, all / kPartsForMemtables);
  // So that any of them can be rewritten within the reserve.
  options_.blob_file_bytes = std::min(wanted.blob_file_bytes, options_.memtable_bytes / 3);
  reserve_ =
      options_.memtable_bytes + std::min(all / kPartsForCompactions, kMostBytesForCompactions);
  if (*wanted.space_bytes == RocksOptions::kAllSpace) return;

  // A folder that is larger than a new limit must still open, so that some of it can be deleted.
  const uint64_t limit = *wanted.space_bytes - kUncountedBytes;
  const uint64_t excess = taken > limit ? taken + reserve_ - limit : 0;
  reserve_ += excess;
  limited_ = rocksdb::NewCompositeEnv(WithSpaceLimit(files, folder_, limit + excess));
  options_.env = limited_.get();
}

uint64_t Space::LeftForData() const {
  uint64_t free = UINT64_MAX;
  host().GetFreeSpace(folder_, &free).PermitUncheckedError();
  return free - std::min(free, reserve_);
}

}  // namespace diskfarm::storage
