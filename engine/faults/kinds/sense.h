#pragma once

#include "engine/faults/kind.h"
#include "engine/scsi/names.h"

namespace diskfarm::engine {

// Ends a command with CHECK CONDITION and this sense.
struct SenseFault : KindDefaults {
  static constexpr const char* kName = "sense";
  static constexpr Role kRole = Role::kDeciding;

  SenseCode code;
  bool deferred = false;

  absl::Status Validate(const FaultMatch& /*match*/, Geometry /*geometry*/) const {
    return InvalidUnless(!SenseKeyName(code.key).empty(), "sense: that sense key is reserved");
  }

  void Apply(const Hit& hit, FaultEffects& effects) const {
    Sense sense = {code};
    const bool recovered = code.key == SenseKey::kRecoveredError;
    const bool names_a_block =
        recovered || code.key == SenseKey::kMediumError || code.key == SenseKey::kHardwareError;
    if (names_a_block && !hit.blocks.empty()) sense.information = hit.blocks.front().first;
    if (deferred) {
      effects.deferred = sense;
      if (hit.request.writes() && !recovered) effects.instead = Outcome();
    } else if (recovered) {
      effects.after_success = sense;
      if (!IsInformationalException(code)) effects.medium.said_to_be_recovered = sense.information;
    } else {
      effects.instead = sense;
    }
  }
};

}  // namespace diskfarm::engine
