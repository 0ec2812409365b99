#pragma once

#include <map>
#include <optional>
#include <vector>

#include "base/extent_set.h"
#include "engine/faults/fault_set.h"

namespace diskfarm::engine {

// By block, the power-on hour at which the drive found that it cannot read it.
using PendingDefects = std::map<Lba, uint32_t>;

struct SavedDefects {
  ExtentSet grown;
  ExtentSet flaws;
  PendingDefects pending;
};

// What has changed since the last update. The pointer lasts until the defects next change.
struct DefectUpdate {
  RunChanges grown;
  RunChanges flaws;
  const PendingDefects* pending = nullptr;  // Null if they are the same.
};

// The defects of a medium (H3). A block is unreadable by a `bad-blocks` fault, or by a *flaw* of
// the medium itself. It is *pending* once the drive knows that, and *grown* once it has a spare.
class Defects {
 public:
  // Of the grown defects, and of the flaws.
  static constexpr size_t kMaxRuns = 4096;
  // What the length field of READ DEFECT DATA (10) can count.
  static constexpr size_t kMaxListedGrown = 8191;
  // What smartctl's buffer for their log page holds.
  static constexpr size_t kMaxPending = 1000;

  // The faults must outlive it.
  Defects(SavedDefects saved, const FaultSet& faults, const Scheduler& clock)
      : state_(std::move(saved)), faults_(faults), clock_(clock) {}

  const ExtentSet& grown() const { return state_.grown; }
  // As many as READ DEFECT DATA lists.
  uint64_t grown_count() const;
  const ExtentSet& flaws() const { return state_.flaws; }
  const PendingDefects& pending() const { return state_.pending; }
  size_t MemoryBytes() const;
  DefectUpdate TakeUpdate();

  // How the drive's own read of these blocks would fail; nothing if it would not.
  std::optional<Sense> FirstUnreadableIn(Extent extent) const;

  bool has_spare() const { return state_.grown.size() < kMaxRuns; }
  // Returns false if it has none.
  bool Grow(Extent extent);
  // Does nothing if there are too many already.
  void AddFlaw(Extent extent);
  // Takes the flaws out of `extent`, and returns them.
  std::vector<Extent> RemoveFlaws(Extent extent);

  // Returns whether it is new, and there was room for it.
  bool NotePending(Lba lba, uint32_t hour);
  // Makes all that cannot be read pending, as far as there is room, and returns the new ones.
  std::vector<Lba> FindAll(uint64_t capacity, uint32_t hour);
  void ForgetPending(Extent extent);
  // The same, but for those that are flaws.
  void ForgetPendingOfFault(Extent extent);
  // Forgets those that can be read again, or are no longer on the medium.
  void DropStalePending(uint64_t capacity);

  // Each adds or takes away defects, at places that depend only on the capacity and on those that
  // exist. A new pending one is a flaw. `count` is cut to its limit and to MostFor(capacity).
  void SetGrownCount(uint64_t count, uint64_t capacity);
  void SetPendingCount(uint64_t count, uint64_t capacity, uint32_t hour);
  static uint64_t MostFor(uint64_t capacity) { return capacity / 4; }

  // Forgets those past the new end of the medium, and returns whether there were any.
  bool CutAt(uint64_t blocks);
  // After a format to another block size, which has mended all flaws: moves each run of grown
  // defects to the block that is now in its place.
  void Renumber(uint64_t blocks_before, uint64_t blocks);
  void Clear();

 private:
  SavedDefects state_;
  const FaultSet& faults_;
  const Scheduler& clock_;
  DefectUpdate update_;
  bool pending_have_changed_ = false;
  // With which capacity and last fault FindAll() would find nothing new; nothing if it might.
  std::optional<std::pair<uint64_t, FaultId>> all_found_;
};

}  // namespace diskfarm::engine
