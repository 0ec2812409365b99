#pragma once

#include <deque>
#include <vector>

#include "absl/functional/function_ref.h"
#include "storage/block_types.h"
#include "storage/cache/change.h"
#include "storage/cache/sequence_map.h"
#include "storage/kv/tenant.h"

namespace diskfarm::storage {

// The part of a disk's log that has not reached its layer, oldest first. It does no I/O, and only
// the disk's own thread uses it.
//
// The entries up to safe_through() were flushed or have overflowed, and only wait to be applied.
// The later ones are the write cache. Which is which depends on the calls alone, never on how far
// the writer has come. An overwritten change stays, since a power loss could make it the survivor.
class ChangeLog {
 public:
  // Discards take no room in the cache. So that they take bounded memory, the cache also overflows
  // past this many of them and of durable changes over them.
  static constexpr size_t kMaxDiscards = 1 << 18;

  // The tenant must outlive it.
  ChangeLog(uint64_t cache_bytes, const Tenant& tenant);

  // Gives `change` the next sequence number, and returns that. `data` is a write's. A cached change
  // shows at once, and makes the oldest overflow if the cache is full.
  uint64_t Append(Change change, Bytes data);
  void MakeAllSafe();
  // Returns the blocks that are lost. What is left is safe.
  std::vector<Extent> LosePower(const PowerLoss& loss);

  size_t size() const { return entries_.size(); }
  uint64_t last_sequence() const { return last_sequence_; }
  uint64_t safe_through() const { return safe_through_; }
  // The weight of the safe entries, which is about their memory.
  uint64_t backlog_bytes() const { return backlog_bytes_; }

  // The entry that was appended last, until the next call that changes the log.
  const Change& last() const { return entries_.back(); }
  // The newest cached changes of the blocks of `extent` in block order, in at most `limit` pieces.
  std::vector<Piece> Newest(Extent extent, size_t limit = SIZE_MAX) const;
  // Whether any of these blocks shows a change that a power loss could take.
  bool HasVolatileIn(Extent extent) const;
  // Whether a cached change of the block has come after entry `sequence`.
  bool IsChangedSince(Lba lba, uint64_t sequence) const;
  // Visits the entries after `after`, up to and including `through`.
  void ForEach(uint64_t after, uint64_t through,
               absl::FunctionRef<void(const Change&)> visit) const;

  // For a job of the writer, in the order of its actions: a durable change is to be applied; and
  // which blocks of a cached one are to be, since no such change has replaced them.
  const Change& BeginDurable(uint64_t sequence);
  std::vector<Extent> BlocksToApply(const Change& cached) const;

  // When that job has ended.
  void NoteDurable(uint64_t sequence);
  void NoteStored(uint64_t after, uint64_t through);
  // The entries up to and including `sequence` are applied, or no longer wanted.
  void DropThrough(uint64_t sequence);
  // Takes back a change that failed, as if it had never come. Call Reindex() after the last.
  void Withdraw(uint64_t sequence);
  void Reindex();

 private:
  struct Entry : Change {
    uint32_t cache_bytes = 0;  // The room that it takes, also once its data is stored.
    bool counts_as_discard = false;
    bool covers_older = false;  // Of a durable change.
    bool has_begun = false;
    bool is_applied = false;
  };
  using Entries = std::deque<Entry>;

  Entries::iterator FirstAfter(uint64_t sequence);
  Entries::const_iterator FirstAfter(uint64_t sequence) const;
  Entry& At(uint64_t sequence);
  void MakeSafeThrough(uint64_t sequence);
  void Overflow();
  // Adds the entry to the totals of the cache or the backlog, or with -1 takes it off.
  void Count(const Entry& entry, int sign);
  bool HasRoomForEntries();
  void ChargeEntries();

  const uint64_t cache_bytes_;
  const Tenant& tenant_;
  Charge entries_memory_;
  Charge entries_allowed_;  // The volatile ones that it may have besides its first few.
  Entries entries_;
  SequenceMap newest_;  // The cached change that each block shows.
  SequenceMap cover_;   // The newest durable change that has begun on each block.
  uint64_t last_sequence_ = 0;
  uint64_t safe_through_ = 0;
  uint64_t cached_bytes_ = 0;
  uint64_t cached_discards_ = 0;
  uint64_t cached_entries_ = 0;
  uint64_t backlog_bytes_ = 0;
};

}  // namespace diskfarm::storage
