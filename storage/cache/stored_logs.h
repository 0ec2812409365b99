#pragma once

#include <deque>
#include <map>
#include <set>
#include <vector>

#include "storage/cache/change.h"
#include "storage/layers/edit.h"

namespace diskfarm::storage {

// The entries of one log after `after`, up to and including `through`.
struct LogRange {
  bool empty() const { return after == through; }
  // NOLINTNEXTLINE(modernize-use-nullptr): clang-tidy 14 sees the 0 that this compares with.
  auto operator<=>(const LogRange&) const = default;

  UniqueId log;
  uint64_t after = 0;
  uint64_t through = 0;
};

inline Key EntryKey(UniqueId log, uint64_t sequence) {
  return Key(Table::kEntries, {log.origin, log.number, sequence});
}

// Adds a change, whose data is in memory if it has any, to the stored entries of `log`. It must not
// be there yet.
void StageEntry(Edit& edit, UniqueId log, const Change& change, BlockFormat format);

// Appends leading entries of `range`, at most `limit`, and takes them off it.
absl::Status LoadEntries(Database& database, LogRange& range, size_t limit,
                         std::deque<Change>& changes);

// Who needs the entries that are in the database: a snapshot needs those that were unflushed, and a
// cache those that it has no longer in memory. The others are deleted in the background. Only the
// writer uses it.
class StoredLogs {
 public:
  // An earlier opening's caches are gone, so any entry may be garbage.
  StoredLogs();

  // For a snapshot. Its range begins and ends no earlier than any older one of that log.
  void Pin(const LogRange& range);
  void Unpin(const LogRange& range);

  // The log's cache needs this entry, until it has dropped it.
  void NoteStored(UniqueId log, uint64_t sequence);
  void NoteDroppedThrough(UniqueId log, uint64_t sequence);

  bool NeedsUpkeep() const { return !to_sweep_.empty(); }
  // Deletes some entries, and commits.
  absl::Status DoUpkeep(Edit& edit);

 private:
  struct KeyRange {
    Key from;
    Key until;
  };

  void Sweep(const LogRange& range);
  // The end of a range that someone needs and that has this entry; zero if there is none.
  uint64_t NeededThrough(UniqueId log, uint64_t sequence) const;

  std::multiset<LogRange> pinned_;
  std::map<UniqueId, LogRange> cached_;
  std::deque<KeyRange> to_sweep_;
};

}  // namespace diskfarm::storage
