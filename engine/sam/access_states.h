#pragma once

#include <map>
#include <memory>
#include <optional>

#include "engine/device/device.h"
#include "engine/sam/initiators.h"

namespace diskfarm::engine {

// Changes the ALUA states of one unit's port groups, and tells its nexuses: section 16 of
// docs/scsi-rules.md. A transition goes on through aborts, resets and power cuts.
class AccessStates {
 public:
  struct Change {
    AccessState to = AccessState::kOptimized;
    bool is_explicit = false;
    std::optional<NexusName> by;           // The sender of SET TARGET PORT GROUPS.
    std::optional<TransitionStyle> style;  // Nothing for the group's usual one.
  };

  AccessStates(Device& device, Initiators& initiators) : device_(device), initiators_(initiators) {}

  // `on_end`, which may be null, is told whether the group has reached the state, perhaps before
  // this returns. A change that is still under way has not, and ends here.
  void Start(uint16_t group, Change change, Callback<bool> on_end);
  void SetUsualStyle(uint16_t group, TransitionStyle style);
  void SetPreferred(uint16_t group, bool preferred);
  // Leaves each group as a new unit has it, and tells nobody.
  void Clear();

 private:
  struct Transition {
    Change change;
    bool fails = false;
    Callback<bool> on_end;
    std::unique_ptr<Timer> timer;
  };

  // Returns the sender, if the unit still knows it.
  const Initiator* Enter(uint16_t group, AccessState state, const Change& change);
  void End(uint16_t group, Transition transition);

  Device& device_;
  Initiators& initiators_;
  std::map<uint16_t, Transition> under_way_;
};

}  // namespace diskfarm::engine
