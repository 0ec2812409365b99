#pragma once

#include "engine/faults/kind.h"

namespace diskfarm::engine {

// A task management function is rejected, or hangs until the fault is removed. It hits no command.
struct TmfFault : KindDefaults {
  static constexpr const char* kName = "tmf";
  static constexpr Role kRole = Role::kDeciding;

  std::optional<TmfFunction> function;  // Nothing for any.
  bool hangs = false;

  static bool Suits(const CommandSpec& /*spec*/) { return false; }
  static void Apply(const Hit& /*hit*/, FaultEffects& /*effects*/) {}
};

}  // namespace diskfarm::engine
