#include "storage/reclaimer.h"

#include <algorithm>

namespace diskfarm::storage {
namespace {

// Less than this is not worth rewriting the files around it.
constexpr uint64_t kWorthwhileBytes = 16 << 20;
// Each range deleted in a memtable slows the reads of that memtable.
constexpr size_t kMaxUnflushedRanges = 512;

}  // namespace

Reclaimer::~Reclaimer() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  added_.notify_one();
  db_.DisableManualCompaction();
  thread_.join();
}

void Reclaimer::Add(const std::vector<Range>& ranges) {
  const std::lock_guard lock(mutex_);
  unmeasured_.insert(unmeasured_.end(), ranges.begin(), ranges.end());
  added_.notify_one();
}

void Reclaimer::Run() {
  std::vector<Range> occupied;
  uint64_t bytes = 0;
  size_t unflushed = 0;
  for (;;) {
    std::unique_lock lock(mutex_);
    added_.wait(lock, [this] { return stopping_ || !unmeasured_.empty(); });
    if (stopping_) return;
    std::vector<Range> added = std::exchange(unmeasured_, {});
    lock.unlock();
    unflushed += added.size();
    for (Range& range : added) {
      const uint64_t under = BytesUnder(range);
      bytes += under;
      if (under > 0) occupied.push_back(std::move(range));
    }
    if (bytes < kWorthwhileBytes && unflushed < kMaxUnflushedRanges) continue;
    unflushed = 0;
    rocksdb::FlushOptions flush;
    flush.allow_write_stall = true;
    if (!db_.Flush(flush).ok() || bytes < kWorthwhileBytes) continue;
    Compact(std::exchange(occupied, {}));
    bytes = 0;
  }
}

uint64_t Reclaimer::BytesUnder(const Range& range) const {
  const rocksdb::Range keys(range.first, range.second);
  uint64_t bytes = 0;
  db_.GetApproximateSizes({.include_memtables = true}, db_.DefaultColumnFamily(), &keys, 1, &bytes)
      .PermitUncheckedError();
  return bytes;
}

void Reclaimer::Compact(std::vector<Range> ranges) {
  std::sort(ranges.begin(), ranges.end());
  rocksdb::CompactRangeOptions options;
  options.allow_write_stall = true;
  // A file that reached the last level by a move still holds what its own tombstones cover.
  options.bottommost_level_compaction = rocksdb::BottommostLevelCompaction::kForceOptimized;
  for (size_t first = 0, last = 0; first < ranges.size() && !stopping_; first = ++last) {
    std::string until = ranges[first].second;
    // Ranges with little between them are compacted as one.
    while (last + 1 < ranges.size() &&
           (ranges[last + 1].first <= until ||
            BytesUnder({until, ranges[last + 1].first}) < kWorthwhileBytes)) {
      until = std::max(until, ranges[++last].second);
    }
    const rocksdb::Slice from(ranges[first].first);
    const rocksdb::Slice to(until);
    db_.CompactRange(options, &from, &to).PermitUncheckedError();
  }
}

}  // namespace diskfarm::storage
