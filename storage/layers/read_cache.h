#pragma once

#include <atomic>
#include <optional>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "base/bytes.h"
#include "base/mutex.h"
#include "storage/layers/sectors.h"

namespace diskfarm::storage {

// Chunks of eight sectors that were read lately, of all volumes. A lookup in Debian's RocksDB costs
// several times the rest of a read, even when it hits RocksDB's own cache. Thread-safe.
class ReadCache {
 public:
  // One volume's part of the cache, for its own thread.
  class View {
   public:
    View(ReadCache& cache, uint32_t tenant) : cache_(cache), tenant_(tenant) {}

    // Nothing unless all of `extent` is here.
    std::optional<Bytes> Find(BlockFormat format, Extent extent) const;
    // Counts the changes that have ended.
    uint64_t version() const { return version_; }
    // Keeps the whole chunks of `data`, unless a change has ended since its read began.
    void Fill(BlockFormat format, Lba first, ByteView data, uint64_t version_at_start);
    // Call these when a change has ended, well or badly, and before it is reported.
    void Forget(BlockFormat format, Extent extent);
    void ForgetAll();

   private:
    ReadCache& cache_;
    const uint32_t tenant_;
    uint64_t generation_ = 0;  // Under which its chunks are filed; zero while there are none.
    uint64_t version_ = 0;
  };

  // Memory is taken as it is needed. With no capacity, nothing is kept.
  explicit ReadCache(size_t capacity_bytes);
  ReadCache(const ReadCache&) = delete;
  ReadCache& operator=(const ReadCache&) = delete;
  ~ReadCache();

  size_t used_bytes() const;
  // Keeps to that much from now on, if it is less than the capacity, and gives the rest back.
  void SetLimit(size_t bytes);

 private:
  using Key = std::pair<uint64_t, uint64_t>;  // A generation and a chunk.

  struct Slot {
    Key key;  // Its generation is zero while the slot is empty.
    uint32_t tenant = 0;
    bool was_found = false;
  };

  bool Admits(size_t bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  uint32_t TakeSlot(const Key& key, uint32_t tenant) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool GetsAnotherRound(Slot& slot) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Empty(Slot& slot) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  uint8_t* DataOf(uint32_t slot) const;

  size_t capacity_slots_;
  uint8_t* arena_ = nullptr;
  std::atomic<uint64_t> generations_ = 0;
  mutable Mutex mutex_;
  size_t limit_slots_ ABSL_GUARDED_BY(mutex_) = 0;
  std::vector<Slot> slots_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_map<Key, uint32_t> index_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_map<uint32_t, size_t> slots_of_tenant_ ABSL_GUARDED_BY(mutex_);
  size_t hand_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t long_reads_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace diskfarm::storage
