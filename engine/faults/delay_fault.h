#pragma once

#include "absl/status/status.h"
#include "engine/faults/effects.h"

namespace diskfarm::engine {

// Makes a command wait before it runs.
struct DelayFault {
  static constexpr const char* kName = "delay";
  static constexpr bool kDecidesOutcome = false;

  Duration length{};

  absl::Status Validate() const {
    if (length > Duration::zero()) return absl::OkStatus();
    return absl::InvalidArgumentError("delay: must be above zero");
  }

  void Apply(const Hit& hit, FaultEffects& effects) const {
    effects.delays.push_back({hit.fault, length});
  }
};

}  // namespace diskfarm::engine
