#pragma once

#include "absl/status/status.h"
#include "engine/faults/effects.h"

namespace diskfarm::engine {

// Keeps a command from running until it is released or aborted.
struct HoldFault {
  static constexpr const char* kName = "hold";
  static constexpr bool kDecidesOutcome = false;

  static absl::Status Validate() { return absl::OkStatus(); }

  static void Apply(const Hit& hit, FaultEffects& effects) { effects.holds.push_back(hit.fault); }
};

}  // namespace diskfarm::engine
