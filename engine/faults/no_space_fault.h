#pragma once

#include "engine/faults/kind.h"

namespace diskfarm::engine {

// A thin disk's pool is exhausted: writes fail, and UNMAP still works (SBC-3, 4.7.3.6).
struct NoSpaceFault : KindDefaults {
  static constexpr const char* kName = "no-space";
  static constexpr Role kRole = Role::kDeciding;

  static bool Suits(const CommandSpec& spec) {
    return spec.effect == Effect::kWrites && spec.shape.unit != Shape::Unit::kMedium;
  }

  static void Apply(const Hit& /*hit*/, FaultEffects& effects) {
    effects.instead = kSpaceAllocationFailed;
  }
};

}  // namespace diskfarm::engine
