#include "storage/kv/reclaimer.h"

#include <algorithm>
#include <utility>

namespace diskfarm::storage {
namespace {

using std::chrono_literals::operator""ms;

// Less than this is not worth a compaction.
constexpr uint64_t kWorthwhileBytes = 16 << 20;
constexpr uint64_t kWorthwhileWhenShort = 1 << 20;
// Nor is less than this share of the tables, all of which it rewrites.
constexpr uint64_t kTableBytesPerFreedByte = 32;
// No deletion frees more, apart from those of a few records.
constexpr uint64_t kMostBytesPerDeletion = 16 << 10;

// A pass waits for a lull in the deletions, but not for ever.
constexpr auto kLull = 200ms;
constexpr int kMostWaitsForALull = 50;
// After a pass it rests this many times as long.
constexpr int kRestFactor = 4;

// How much that is still in use may be copied to get back one byte.
constexpr uint64_t kCopiesAfterOverwrites = 1;
constexpr uint64_t kCopiesAfterDeletes = 4;

uint64_t NumberOf(rocksdb::DB& db, const std::string& property) {
  uint64_t value = 0;
  return db.GetIntProperty(property, &value) ? value : 0;
}

}  // namespace

Reclaimer::~Reclaimer() {
  {
    const MutexLock lock(mutex_);
    stopping_ = true;
  }
  changed_.NotifyOne();
  db_.DisableManualCompaction();
  thread_.join();
}

void Reclaimer::NoteFreed(uint64_t bytes, bool replaced) {
  const MutexLock lock(mutex_);
  const bool was_worthwhile = freed_bytes_ >= worthwhile_bytes_;
  freed_bytes_ += bytes;
  if (!replaced) dropped_bytes_ += bytes;
  if (is_short_ || (!was_worthwhile && freed_bytes_ >= worthwhile_bytes_)) changed_.NotifyOne();
}

void Reclaimer::NoteShortOfSpace() {
  const MutexLock lock(mutex_);
  if (!std::exchange(is_short_, true)) changed_.NotifyOne();
}

void Reclaimer::Run() {
  NoteFreed(BoundOnFreedEarlier(), /*replaced=*/false);
  RewriteBlobFiles(kCopiesAfterDeletes);
  for (Clock::time_point earliest; AwaitPass(earliest);) {
    mutex_.Lock();
    const bool is_short = std::exchange(is_short_, false);
    const bool after_deletes = std::exchange(dropped_bytes_, 0) >= kWorthwhileBytes;
    freed_bytes_ = 0;
    mutex_.Unlock();
    const Clock::time_point start = Clock::now();
    // This tells RocksDB which blobs are garbage, and it deletes the files that have no others.
    Compact(/*share_of_blob_files=*/0);
    RewriteBlobFiles(after_deletes || is_short ? kCopiesAfterDeletes : kCopiesAfterOverwrites);
    earliest = Clock::now() + (Clock::now() - start) * kRestFactor;
  }
}

bool Reclaimer::AwaitPass(Clock::time_point earliest) {
  const uint64_t table_bytes = NumberOf(db_, rocksdb::DB::Properties::kLiveSstFilesSize);
  const MutexLock lock(mutex_);
  worthwhile_bytes_ = std::max(kWorthwhileBytes, table_bytes / kTableBytesPerFreedByte);
  while (!stopping_ && freed_bytes_ < (is_short_ ? kWorthwhileWhenShort : worthwhile_bytes_))
    changed_.Wait(mutex_);
  RestUntil(earliest);
  for (int waits = 0; waits < kMostWaitsForALull; ++waits) {
    const uint64_t before = freed_bytes_;
    if (!RestUntil(Clock::now() + kLull) || freed_bytes_ == before) break;
  }
  return !stopping_;
}

bool Reclaimer::RestUntil(Clock::time_point time) {
  while (!stopping_ && !is_short_ && changed_.WaitUntil(mutex_, time)) {
  }
  return !stopping_ && !is_short_;
}

uint64_t Reclaimer::BoundOnFreedEarlier() const {
  uint64_t deletions = NumberOf(db_, rocksdb::DB::Properties::kNumDeletesActiveMemTable) +
                       NumberOf(db_, rocksdb::DB::Properties::kNumDeletesImmMemTables);
  rocksdb::TablePropertiesCollection tables;
  db_.GetPropertiesOfAllTables(&tables).PermitUncheckedError();
  for (const auto& [name, table] : tables) {
    // Format 1 deleted ranges, each of any size.
    deletions += table->num_deletions + (table->num_range_deletions << 20);
  }
  return deletions * kMostBytesPerDeletion;
}

// Rewrites all tables, and that share of the blob files, oldest first.
void Reclaimer::Compact(double share_of_blob_files) {
  rocksdb::CompactRangeOptions options;
  options.allow_write_stall = true;
  options.exclusive_manual_compaction = false;
  // A file that reached the last level by a move still holds its tombstones.
  options.bottommost_level_compaction = rocksdb::BottommostLevelCompaction::kForceOptimized;
  if (share_of_blob_files > 0) {
    options.blob_garbage_collection_policy = rocksdb::BlobGarbageCollectionPolicy::kForce;
    options.blob_garbage_collection_age_cutoff = share_of_blob_files;
  }
  db_.CompactRange(options, nullptr, nullptr).PermitUncheckedError();
}

// RocksDB can only rewrite the oldest files, so this finds how many of those pay best.
void Reclaimer::RewriteBlobFiles(uint64_t live_bytes_per_garbage_byte) {
  rocksdb::ColumnFamilyMetaData all;
  db_.GetColumnFamilyMetaData(&all);
  // Filling the host's disk would fail the farm's own writes.
  uint64_t room = UINT64_MAX;
  db_.GetEnv()->GetFreeSpace(db_.GetName(), &room).PermitUncheckedError();

  uint64_t live = 0;
  uint64_t garbage = 0;
  uint64_t best_gain = 0;
  size_t best_count = 0;
  for (size_t i = 0; i < all.blob_files.size() && live < room / 2; ++i) {
    const rocksdb::BlobMetaData& file = all.blob_files[i];
    garbage += file.garbage_blob_bytes;
    live += file.total_blob_bytes - file.garbage_blob_bytes;
    const uint64_t worth = garbage * live_bytes_per_garbage_byte;
    if (garbage < kWorthwhileBytes || worth <= live + best_gain) continue;
    best_gain = worth - live;
    best_count = i + 1;
  }
  if (best_count == 0) return;
  const auto files = static_cast<double>(all.blob_files.size());
  Compact(std::min(1.0, (static_cast<double>(best_count) + 0.5) / files));  // It rounds down.
}

}  // namespace diskfarm::storage
