#pragma once

#include <optional>
#include <vector>

#include "base/extent_set.h"
#include "engine/health/defects.h"
#include "engine/simulator/ledger.h"

namespace diskfarm::engine::simulator {

// A command, or a part of one, as docs/reference/faults.md speaks of it.
struct Subject {
  const Plan& plan;
  const NexusName& nexus;
  std::vector<Extent> runs;
  uint64_t capacity = 0;
  Effect effect = Effect::kNone;
  bool is_part = false;
  bool reads = false;      // It needs its blocks readable,
  bool uses_data = false;  // looks at what they hold,
  bool returns = false;    // and passes that on.
  bool changes = false;
  bool allocates = false;
  bool flushes = false;
};

// What the faults that hit a command do to it.
struct Damage {
  // In one direction.
  struct Transfer {
    std::optional<Lba> moved_to;
    uint64_t kept = UINT64_MAX;
    std::vector<std::pair<Lba, uint64_t>> flips;  // A block, and a bit in it.
  };

  std::vector<std::pair<FaultId, Duration>> delays;
  std::vector<FaultId> holds;
  std::vector<FaultId> late_holds;
  std::optional<Ending> instead;
  std::optional<Bytes> reply;
  bool never_runs = false;
  bool disconnects = false;
  std::optional<PowerLoss> power_cut;
  bool stays_off = false;
  std::optional<Ending> unreadable;
  BlockSet weak = 0;
  Transfer read;
  Transfer write;
  bool ignores_flush = false;
  std::optional<Ending> after_success;
  std::optional<Ending> deferred;
};

// The faults of one unit. It shares only their settings with the engine, and works out by itself
// which hit and what each seed draws; so a change to what a released seed does shows here.
class FaultModel {
 public:
  struct Entry {
    Fault fault;
    BlockSet healed = 0;
    Instant busy_until{};
  };

  FaultModel(const SavedFaults& saved, const SavedDefects& defects, Instant now,
             Findings& findings);

  const std::vector<Entry>& all() const { return entries_; }
  void Add(const FaultSpec& spec, Instant now);
  void Remove(FaultId id);
  void Clean();

  Damage Match(const Subject& subject, Instant now);
  // Null if no tmf fault hits.
  const Fault* MatchFunction(const NexusName& nexus, TmfFunction function, Instant now);

  // H3: the medium's own bad blocks. The engine chooses where they are.
  BlockSet flaws = 0;
  // A read meets them when it begins to run.
  void MeetFlaws(const Subject& subject, Damage& damage) const;
  // What the drive's own reads cannot read.
  BlockSet Unreadable(Instant now) const;
  BlockSet Mendable() const;
  bool IsBadForGood(Lba lba) const;

  // The medium has been resized to these blocks.
  void KeepDefectsIn(BlockSet blocks) {
    flaws &= blocks;
    defects_ &= blocks;
  }
  void Heal(Extent extent, bool only_weak = false);
  // M6: the store has the marks. These follow it when the engine asks it, and say what it must be
  // told.
  void ShowMarks(BlockSet marked, Instant now);
  BlockSet shown_marks() const;
  BlockSet marks_due = 0;
  BlockSet unmarks_due = 0;
  // Returns whether the block has got a spare.
  bool Reassign(Lba lba);

  // Whether the engine has the same faults, counts and defects.
  bool Agrees(const std::vector<Fault>& faults, const ExtentSet& grown,
              const ExtentSet& its_flaws) const;

 private:
  bool TryToHit(Entry& entry, const Subject& subject, Instant now, Damage& damage);

  Findings& findings_;
  std::vector<Entry> entries_;
  FaultId last_id_;
  BlockSet defects_;
};

BlockSet SetOf(const ExtentSet& extents);

}  // namespace diskfarm::engine::simulator
