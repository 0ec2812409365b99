#pragma once

#include "absl/status/status.h"
#include "engine/faults/effects.h"
#include "engine/scsi/names.h"

namespace diskfarm::engine {

// Ends a command with CHECK CONDITION and this sense.
struct SenseFault {
  static constexpr const char* kName = "sense";
  static constexpr bool kDecidesOutcome = true;

  SenseCode code;
  bool deferred = false;

  absl::Status Validate() const {
    if (!SenseKeyName(code.key).empty()) return absl::OkStatus();
    return absl::InvalidArgumentError("sense: that sense key is reserved");
  }

  void Apply(const Hit& hit, FaultEffects& effects) const {
    Sense sense = {code};
    const bool recovered = code.key == SenseKey::kRecoveredError;
    const bool names_a_block =
        recovered || code.key == SenseKey::kMediumError || code.key == SenseKey::kHardwareError;
    if (names_a_block && hit.blocks) sense.information = hit.blocks->first;
    if (deferred) {
      effects.deferred = sense;
      effects.loses_write = hit.writes && !recovered;
    } else if (recovered) {
      effects.after_success = sense;
    } else {
      effects.instead = sense;
    }
  }
};

}  // namespace diskfarm::engine
