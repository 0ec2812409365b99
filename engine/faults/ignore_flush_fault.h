#pragma once

#include "engine/faults/kind.h"

namespace diskfarm::engine {

// SYNCHRONIZE CACHE returns GOOD and does nothing, and a write with FUA stays in the cache.
struct IgnoreFlushFault : KindDefaults {
  static constexpr const char* kName = "ignore-flush";
  static constexpr Role kRole = Role::kData;

  static bool Suits(const CommandSpec& spec) {
    return spec.effect == Effect::kFlushes || spec.StoresItsData();
  }

  static void Apply(const Hit& hit, FaultEffects& effects) {
    effects.ignores_fua = true;
    if (!hit.request.writes()) effects.instead = Outcome();
  }
};

}  // namespace diskfarm::engine
