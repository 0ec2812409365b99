#pragma once

#include "engine/faults/kind.h"

namespace diskfarm::engine {

// SYNCHRONIZE CACHE returns GOOD and does nothing, and FUA is ignored.
struct IgnoreFlushFault : KindDefaults {
  static constexpr const char* kName = "ignore-flush";
  static constexpr Role kRole = Role::kData;

  // It may be aimed at any kind of WRITE, so that a test can list them all, though some have no
  // FUA bit and are never hit.
  static bool Suits(const Request& request) {
    return request.Does(kFlushes) ||
           (request.writes() && request.spec->shape.unit == Shape::Unit::kBlocksOut);
  }

  static bool Selects(const Request& request, BlockRuns& /*blocks*/) {
    return request.Does(kFlushes);
  }

  static void Apply(const Hit& /*hit*/, FaultEffects& effects) {
    effects.medium.ignores_flush = true;
  }
};

}  // namespace diskfarm::engine
