#pragma once

#include <list>

#include "engine/simulator/unit_model.h"

namespace diskfarm::engine::simulator {

// Finds, for each call that reaches one unit's store, the command, erase or reset that may make it.
// A call that none explains is a failure: nothing acts on a disk that it has lost.
class StoreWatch {
 public:
  StoreWatch(World& world, UnitModel& unit) : world_(world), unit_(unit) {}

  // `by` is the command whose handler is executing, on any unit; null if there is none.
  Callback<const StoreResult&> OnCall(const StoreCall& call, Entry* by);

  // A reset or a test's change of modes is about to flush.
  void ExpectResetFlush() { reset_flush_due_ = true; }
  void AllowModeFlush() { ++mode_flushes_; }
  bool IsResetFlushDue() const { return reset_flush_due_; }
  bool IsChanging(CommandId id) const;

  bool replacing = false;  // A rollback or a delete has the store.

 private:
  struct Change {
    CommandId by;
    Extent extent;
    bool misdirected;
  };

  Callback<const StoreResult&> OnUnitsFlush();
  Callback<const StoreResult&> OnMark(const StoreCall& call, Entry* by);
  BlockWork* FindWork(const StoreCall& call, Entry* by);
  bool NoteReassignment(const StoreCall& call, Entry& by);
  void CheckAtomicity(const StoreCall& call, Entry& by, bool misdirected);

  World& world_;
  UnitModel& unit_;
  std::list<Change> changes_;  // That storage has yet to finish.
  bool reset_flush_due_ = false;
  int mode_flushes_ = 0;
};

}  // namespace diskfarm::engine::simulator
