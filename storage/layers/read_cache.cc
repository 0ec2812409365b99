#include "storage/layers/read_cache.h"

#include <sys/mman.h>

#include <cstring>

#include "absl/container/inlined_vector.h"

namespace diskfarm::storage {
namespace {

// Eight blocks of 528 bytes. A volume with larger chunks is not cached.
constexpr size_t kSlotBytes = 4224;
constexpr size_t kSlotOverheadBytes = 96;
// Past this, forgetting the whole volume is quicker.
constexpr uint64_t kMaxForgottenChunks = 16384;

}  // namespace

ReadCache::ReadCache(size_t capacity_bytes)
    : capacity_slots_(
          std::min<size_t>(capacity_bytes / (kSlotBytes + kSlotOverheadBytes), UINT32_MAX)) {
  const size_t bytes = capacity_slots_ * kSlotBytes;
  void* arena = mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (arena == MAP_FAILED) {
    capacity_slots_ = 0;
    return;
  }
  madvise(arena, bytes, MADV_HUGEPAGE);
  arena_ = static_cast<uint8_t*>(arena);
  limit_slots_ = capacity_slots_;
}

ReadCache::~ReadCache() {
  if (arena_ != nullptr) munmap(arena_, capacity_slots_ * kSlotBytes);
}

size_t ReadCache::used_bytes() const {
  const MutexLock lock(mutex_);
  return slots_.size() * (kSlotBytes + kSlotOverheadBytes);
}

void ReadCache::SetLimit(size_t bytes) {
  constexpr size_t kPageBytes = 64 << 10;  // The largest that a kernel has.
  const MutexLock lock(mutex_);
  limit_slots_ = std::min(bytes / (kSlotBytes + kSlotOverheadBytes), capacity_slots_);
  if (slots_.size() <= limit_slots_) return;
  const size_t kept = (limit_slots_ * kSlotBytes + kPageBytes - 1) / kPageBytes * kPageBytes;
  const size_t used = slots_.size() * kSlotBytes;
  for (; slots_.size() > limit_slots_; slots_.pop_back()) Empty(slots_.back());
  if (kept < used) madvise(arena_ + kept, used - kept, MADV_DONTNEED);
}

// Long reads are often a scan of more than fits, which would only replace each chunk before its
// next use. Letting in a few of them still brings in a set that does fit, in time.
bool ReadCache::Admits(size_t bytes) {
  constexpr size_t kShortReadBytes = 32 << 10;
  constexpr uint64_t kLongReadsPerAdmission = 16;
  if (limit_slots_ == 0) return false;
  return slots_.size() < limit_slots_ || bytes <= kShortReadBytes ||
         ++long_reads_ % kLongReadsPerAdmission == 0;
}

uint8_t* ReadCache::DataOf(uint32_t slot) const { return arena_ + slot * kSlotBytes; }

// The clock algorithm: a chunk that was found since the hand last passed stays. But not if its
// tenant has more than an equal part, or the first to fill the cache would keep it.
bool ReadCache::GetsAnotherRound(Slot& slot) {
  return std::exchange(slot.was_found, false) &&
         slots_of_tenant_.at(slot.tenant) * slots_of_tenant_.size() <= slots_.size();
}

void ReadCache::Empty(Slot& slot) {
  if (slot.key.first == 0) return;
  index_.erase(slot.key);
  if (--slots_of_tenant_.at(slot.tenant) == 0) slots_of_tenant_.erase(slot.tenant);
  slot = {};
}

uint32_t ReadCache::TakeSlot(const Key& key, uint32_t tenant) {
  size_t slot = slots_.size();
  if (slot < limit_slots_) {
    slots_.emplace_back();
  } else {
    do {
      hand_ = (hand_ + 1) % slots_.size();
    } while (GetsAnotherRound(slots_[hand_]));
    slot = hand_;
    Empty(slots_[slot]);
  }
  slots_[slot] = {key, tenant};
  ++slots_of_tenant_[tenant];
  return slot;
}

std::optional<Bytes> ReadCache::View::Find(BlockFormat format, Extent extent) const {
  if (generation_ == 0) return std::nullopt;
  const size_t block_size = format.block_size;
  const uint64_t first = extent.first / format.chunk_blocks();
  const uint64_t end = (extent.end() + format.chunk_blocks() - 1) / format.chunk_blocks();
  const MutexLock lock(cache_.mutex_);
  // With no copying between them, the lookups' cache misses overlap.
  absl::InlinedVector<uint32_t, 32> slots;
  for (uint64_t chunk = first; chunk < end; ++chunk) {
    cache_.index_.prefetch(Key(generation_, chunk + 4));
    const auto found = cache_.index_.find(Key(generation_, chunk));
    if (found == cache_.index_.end()) return std::nullopt;
    slots.push_back(found->second);
  }
  Bytes data;
  data.reserve(extent.blocks * block_size);
  Lba next = extent.first;
  for (const uint32_t slot : slots) {
    cache_.slots_[slot].was_found = true;
    const uint64_t skipped = next % format.chunk_blocks();
    const uint64_t blocks = std::min(format.chunk_blocks() - skipped, extent.end() - next);
    Append(data, {cache_.DataOf(slot) + skipped * block_size, blocks * block_size});
    next += blocks;
  }
  return data;
}

void ReadCache::View::Fill(BlockFormat format, Lba first, ByteView data,
                           uint64_t version_at_start) {
  const size_t chunk_bytes = size_t{format.chunk_blocks()} * format.block_size;
  if (version_at_start != version_ || chunk_bytes > kSlotBytes || cache_.capacity_slots_ == 0)
    return;
  if (generation_ == 0) generation_ = ++cache_.generations_;
  Key key = {generation_, (first + format.chunk_blocks() - 1) / format.chunk_blocks()};
  const MutexLock lock(cache_.mutex_);
  if (!cache_.Admits(data.size())) return;
  for (size_t at = (key.second * format.chunk_blocks() - first) * format.block_size;
       at + chunk_bytes <= data.size(); at += chunk_bytes, ++key.second) {
    if (cache_.index_.contains(key)) continue;
    const uint32_t slot = cache_.TakeSlot(key, tenant_);
    cache_.index_.emplace(key, slot);
    std::memcpy(cache_.DataOf(slot), &data[at], chunk_bytes);
  }
}

void ReadCache::View::Forget(BlockFormat format, Extent extent) {
  if (generation_ == 0 || extent.blocks / format.chunk_blocks() > kMaxForgottenChunks)
    return ForgetAll();
  ++version_;
  const MutexLock lock(cache_.mutex_);
  for (uint64_t chunk = extent.first / format.chunk_blocks();
       chunk * format.chunk_blocks() < extent.end(); ++chunk) {
    const auto entry = cache_.index_.find(Key(generation_, chunk));
    if (entry != cache_.index_.end()) cache_.Empty(cache_.slots_[entry->second]);
  }
}

void ReadCache::View::ForgetAll() {
  ++version_;
  generation_ = 0;
}

}  // namespace diskfarm::storage
