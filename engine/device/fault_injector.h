#pragma once

#include <functional>

#include "engine/device/state_saver.h"
#include "engine/device/trace.h"
#include "engine/faults/fault_set.h"

namespace diskfarm::engine {

// Who a command is, for the faults that match it and for the trace of their hits.
struct CommandOrigin {
  TraceEvent event;     // Describes the command; its nexus is set.
  Attribute attribute;  // As the initiator sent it.
};

// A unit's faults at work: each hit and change goes into the trace, and into the saved state if a
// restart would otherwise undo it.
class FaultInjector {
 public:
  FaultInjector(const SavedFaults& saved, const Scheduler& clock, Trace& trace,
                const StateSaver& saver)
      : clock_(clock), trace_(trace), saver_(saver), set_(saved, clock.Now()) {}

  const FaultSet& set() const { return set_; }

  // As FaultSet's. The caller saves.
  absl::StatusOr<FaultId> Add(const FaultSpec& spec);
  std::optional<Fault> Remove(FaultId id);
  void SetDeclarations(std::set<std::string> names) { set_.SetDeclarations(std::move(names)); }
  std::vector<Extent> Heal(Extent extent, bool only_weak) { return set_.Heal(extent, only_weak); }
  void ShowMarks(const std::vector<Lba>& marks);
  FaultUpdate TakeUpdate() { return set_.TakeUpdate(clock_.Now()); }

  // What the faults that hit a command, or a part of one, do to it.
  FaultEffects Match(const Request& request, const CommandOrigin& origin, Geometry geometry);
  // The fault that hits a function, which `event` describes; null if none does.
  const Fault* MatchFunction(TmfFunction function, const TraceEvent& event);

  // For the simulator: runs before a part of a command is matched.
  std::function<void(const Request&)> part_observer;

 private:
  void RecordHit(const Fault& fault, TraceEvent event);

  const Scheduler& clock_;
  Trace& trace_;
  const StateSaver& saver_;
  FaultSet set_;
};

}  // namespace diskfarm::engine
