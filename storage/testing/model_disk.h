// A disk with a write cache, as the docs describe it, in the plainest way. It shares no code with
// the store, so a change to what a released seed does shows as a difference.
#pragma once

#include <algorithm>
#include <deque>
#include <set>
#include <vector>

#include "base/bytes.h"
#include "base/extent.h"
#include "base/random.h"
#include "storage/block_types.h"

namespace diskfarm::storage {

// For each block, the number of the write that it holds; zero if it is unmapped.
using Stamps = std::vector<uint32_t>;

// Data by which a block that is stale, moved or mixed shows.
inline Bytes StampedBlocks(Extent extent, uint32_t stamp, uint32_t block_size) {
  Bytes data(extent.blocks * block_size, static_cast<uint8_t>(stamp));
  for (uint64_t i = 0; stamp != 0 && i < extent.blocks; ++i) {
    StoreBig(data, i * block_size, 4, stamp);
    StoreBig(data, (i + 1) * block_size - 4, 4, extent.first + i);
  }
  return data;
}

// UINT32_MAX stands for a block that no write has made.
inline Stamps StampsIn(const Bytes& data, Lba first, uint32_t block_size) {
  Stamps stamps;
  for (size_t at = 0; at < data.size(); at += block_size, ++first) {
    const auto stamp = static_cast<uint32_t>(LoadBig(data, at, 4));
    const Bytes meant = StampedBlocks({first, 1}, stamp, block_size);
    stamps.push_back(std::equal(meant.begin(), meant.end(), &data[at]) ? stamp : UINT32_MAX);
  }
  return stamps;
}

class ModelDisk {
 public:
  ModelDisk(Geometry geometry, uint64_t cache_bytes)
      : block_size_(geometry.block_size), cache_bytes_(cache_bytes), medium_(geometry.blocks) {}

  uint64_t blocks() const { return medium_.size(); }
  // Whether a change has left the cache that the store may not have made durable yet.
  bool may_lag = false;

  // A `stamp` of zero discards.
  void ChangeDurably(Extent extent, uint32_t stamp) {
    for (Cached& older : cache_)
      std::erase_if(older.blocks, [&](Lba it) { return extent.Has(it); });
    for (Lba lba = extent.first; lba < extent.end(); ++lba) {
      medium_[lba] = stamp;
      marks_.erase(lba);
    }
  }

  void ChangeInCache(Extent extent, uint32_t stamp) {
    Cached& change =
        cache_.emplace_back(Cached{stamp, stamp == 0 ? 0 : extent.blocks * block_size_});
    for (Lba lba = extent.first; lba < extent.end(); ++lba) change.blocks.push_back(lba);
    uint64_t bytes = 0;
    for (const Cached& cached : cache_) bytes += cached.bytes;
    while (bytes > cache_bytes_) {
      bytes -= cache_.front().bytes;
      WriteBackOldest();
    }
  }
  void TakeBackLast() { cache_.pop_back(); }

  void Flush() {
    while (!cache_.empty()) WriteBackOldest();
  }

  void SetMark(Lba lba, bool marked) {
    marks_.erase(lba);
    if (!marked) return;
    marks_.insert(lba);
    for (Cached& older : cache_) older.marked_later.insert(lba);
  }

  void Resize(uint64_t blocks) {
    if (blocks < medium_.size()) ChangeDurably({blocks, medium_.size() - blocks}, 0);
    medium_.resize(blocks);
  }

  std::vector<Extent> LosePower(const PowerLoss& loss) {
    std::erase_if(cache_, [](const Cached& it) { return it.blocks.empty(); });
    const Cached* last_write = nullptr;
    for (const Cached& change : cache_) last_write = change.stamp != 0 ? &change : last_write;
    Random for_writes(loss.seed);
    Random for_discards(loss.seed ^ 0x6469736361726473);
    std::vector<Extent> lost;
    for (Cached& change : cache_) {
      const size_t kept = DrawKept(loss, change.blocks.size(), &change == last_write,
                                   change.stamp != 0 ? for_writes : for_discards);
      for (size_t i = kept; i < change.blocks.size(); ++i) {
        if (i == kept || lost.back().end() != change.blocks[i])
          lost.push_back({change.blocks[i], 0});
        ++lost.back().blocks;
      }
      change.blocks.resize(kept);
    }
    Flush();
    return lost;
  }

  // What reads see.
  ModelDisk Flushed() const {
    ModelDisk copy = *this;
    copy.Flush();
    return copy;
  }
  const Stamps& medium() const { return medium_; }
  const std::set<Lba>& marks() const { return marks_; }

 private:
  struct Cached {
    uint32_t stamp;
    uint64_t bytes;
    std::vector<Lba> blocks;
    std::set<Lba> marked_later;
  };

  static size_t DrawKept(const PowerLoss& loss, size_t blocks, bool is_last_write, Random& random) {
    const bool may_tear = loss.tears && blocks > 1;
    uint64_t fate = loss.keep == PowerLoss::Keep::kNone ? 0 : 1;  // None, all, or some.
    if (loss.keep == PowerLoss::Keep::kRandom) fate = random.Below(may_tear ? 3 : 2);
    if (loss.keep == PowerLoss::Keep::kAll && may_tear && is_last_write) fate = 2;
    return fate == 2 ? 1 + random.Below(blocks - 1) : fate * blocks;
  }

  void WriteBackOldest() {
    const Cached& oldest = cache_.front();
    for (const Lba lba : oldest.blocks) {
      medium_[lba] = oldest.stamp;
      if (!oldest.marked_later.contains(lba)) marks_.erase(lba);
    }
    cache_.pop_front();
    may_lag = true;
  }

  uint32_t block_size_;
  uint64_t cache_bytes_;
  Stamps medium_;
  std::set<Lba> marks_;
  std::deque<Cached> cache_;
};

}  // namespace diskfarm::storage
