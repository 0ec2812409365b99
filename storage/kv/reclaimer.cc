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
constexpr uint64_t kCopiesWhenShort = 32;

constexpr int kMostTriesOfAStep = 5;

uint64_t NumberOf(rocksdb::DB& db, const std::string& property) {
  uint64_t value = 0;
  return db.GetIntProperty(property, &value) ? value : 0;
}

// Oldest first.
std::vector<rocksdb::BlobMetaData> BlobFilesOf(rocksdb::DB& db) {
  rocksdb::ColumnFamilyMetaData all;
  db.GetColumnFamilyMetaData(&all);
  return std::move(all.blob_files);
}

uint64_t LiveBytesOf(const rocksdb::BlobMetaData& file) {
  return file.total_blob_bytes - file.garbage_blob_bytes;
}

// RocksDB can only rewrite the oldest files, so this finds how far that pays best. Zero for not at
// all.
uint64_t LastWorthRewriting(const std::vector<rocksdb::BlobMetaData>& files,
                            uint64_t live_bytes_per_garbage_byte, uint64_t least_garbage) {
  uint64_t live = 0;
  uint64_t garbage = 0;
  uint64_t best_gain = 0;
  uint64_t last = 0;
  for (const rocksdb::BlobMetaData& file : files) {
    garbage += file.garbage_blob_bytes;
    live += LiveBytesOf(file);
    const uint64_t worth = garbage * live_bytes_per_garbage_byte;
    if (garbage < least_garbage || worth <= live + best_gain) continue;
    best_gain = worth - live;
    last = file.blob_file_number;
  }
  return last;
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
  freed_since_short_ += bytes;
  if (!replaced) dropped_bytes_ += bytes;
  if (is_short_ || (!was_worthwhile && freed_bytes_ >= worthwhile_bytes_)) changed_.NotifyOne();
}

void Reclaimer::NoteShortOfSpace() {
  const MutexLock lock(mutex_);
  if (!std::exchange(is_short_, true)) changed_.NotifyOne();
}

void Reclaimer::Run() {
  mutex_.Lock();
  freed_since_short_ += kWorthwhileWhenShort;  // An earlier opening may have left garbage.
  mutex_.Unlock();
  NoteFreed(BoundOnFreedEarlier(), /*replaced=*/false);
  RewriteBlobFiles(kCopiesAfterDeletes, kWorthwhileBytes);
  for (Clock::time_point earliest; AwaitPass(earliest);) {
    mutex_.Lock();
    const bool is_short = std::exchange(is_short_, false);
    const bool after_deletes = std::exchange(dropped_bytes_, 0) >= kWorthwhileBytes;
    freed_bytes_ = 0;
    if (is_short) freed_since_short_ = 0;
    mutex_.Unlock();
    const Clock::time_point start = Clock::now();
    // This tells RocksDB which blobs are garbage, and it deletes the files that have no others.
    Compact(/*share_of_blob_files=*/0);
    if (is_short) {
      RewriteBlobFiles(kCopiesWhenShort, kWorthwhileWhenShort);
    } else {
      RewriteBlobFiles(after_deletes ? kCopiesAfterDeletes : kCopiesAfterOverwrites,
                       kWorthwhileBytes);
    }
    earliest = Clock::now() + (Clock::now() - start) * kRestFactor;
  }
}

bool Reclaimer::AwaitPass(Clock::time_point earliest) {
  const uint64_t table_bytes = NumberOf(db_, rocksdb::DB::Properties::kLiveSstFilesSize);
  const MutexLock lock(mutex_);
  worthwhile_bytes_ = std::max(kWorthwhileBytes, table_bytes / kTableBytesPerFreedByte);
  while (!stopping_ && freed_bytes_ < worthwhile_bytes_ &&
         !(is_short_ && freed_since_short_ >= kWorthwhileWhenShort)) {
    changed_.Wait(mutex_);
  }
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

void Reclaimer::RewriteBlobFiles(uint64_t live_bytes_per_garbage_byte, uint64_t least_garbage) {
  const uint64_t last =
      LastWorthRewriting(BlobFilesOf(db_), live_bytes_per_garbage_byte, least_garbage);
  // In steps that fit, since filling the host's disk would fail the farm's own writes.
  for (int tries = 0; tries < kMostTriesOfAStep; ++tries) {
    const std::vector<rocksdb::BlobMetaData> files = BlobFilesOf(db_);
    if (files.empty() || files[0].blob_file_number > last) return;
    uint64_t room = UINT64_MAX;
    db_.GetEnv()->GetFreeSpace(db_.GetName(), &room).PermitUncheckedError();
    size_t count = 0;
    for (uint64_t live = 0; count < files.size() && files[count].blob_file_number <= last;
         ++count) {
      live += LiveBytesOf(files[count]);
      if (live > room / 2) break;
    }
    if (count > 0) {
      // It rounds down.
      Compact(
          std::min(1.0, (static_cast<double>(count) + 0.5) / static_cast<double>(files.size())));
      const std::vector<rocksdb::BlobMetaData> left = BlobFilesOf(db_);
      if (left.empty() || left[0].blob_file_number != files[0].blob_file_number) {
        tries = -1;
        continue;
      }
    }
    // The files of the last step are deleted in the background.
    const MutexLock lock(mutex_);
    const Clock::time_point later = Clock::now() + kLull;
    while (!stopping_ && changed_.WaitUntil(mutex_, later)) {
    }
    if (stopping_) return;
  }
}

}  // namespace diskfarm::storage
