#pragma once

#include "engine/faults/kind.h"

namespace diskfarm::engine {

// A task management function is rejected, or hangs until the fault is removed. It hits no command.
struct TmfFault : KindDefaults {
  static constexpr const char* kName = "tmf";
  static constexpr Role kRole = Role::kFunctions;

  std::optional<TmfFunction> function;  // Nothing for any.
  bool hangs = false;

  static absl::Status Validate(const FaultMatch& match, Geometry /*geometry*/) {
    return InvalidUnless(!match.operation && !match.opcode && !match.blocks && !match.attribute,
                         "a tmf fault matches only by an initiator and a port");
  }
  static void Apply(const Hit& /*hit*/, FaultEffects& /*effects*/) {}
};

}  // namespace diskfarm::engine
