#pragma once

#include "engine/faults/kind.h"

namespace diskfarm::engine {

// A write returns GOOD and stores nothing.
struct LostWriteFault : KindDefaults {
  static constexpr const char* kName = "lost-write";
  static constexpr Role kRole = Role::kData;

  static bool Suits(const CommandSpec& spec) { return spec.StoresItsData(); }

  static void Apply(const Hit& /*hit*/, FaultEffects& effects) { effects.written_blocks = 0; }
};

}  // namespace diskfarm::engine
