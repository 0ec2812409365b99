#pragma once

#include "engine/faults/kind.h"

namespace diskfarm::engine {

// The disk's power is cut in place of the command's running.
struct PowerCutFault : KindDefaults {
  static constexpr const char* kName = "power-cut";
  static constexpr Role kRole = Role::kDeciding;

  PowerLoss::Keep keep = PowerLoss::Keep::kNone;
  bool tears = false;
  bool stays_off = false;

  void Apply(const Hit& hit, FaultEffects& effects) const {
    effects.power_cut = {keep, hit.random.Next(), tears};
    effects.stays_off = stays_off;
  }
};

}  // namespace diskfarm::engine
