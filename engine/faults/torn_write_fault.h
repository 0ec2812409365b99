#pragma once

#include "engine/faults/kind.h"

namespace diskfarm::engine {

// A write returns GOOD and stores only its first blocks: `blocks`, or a seeded number but never
// all.
struct TornWriteFault : KindDefaults {
  static constexpr const char* kName = "torn-write";
  static constexpr Role kRole = Role::kData;

  uint64_t blocks = 0;

  static bool Suits(const CommandSpec& spec) { return spec.StoresItsData(); }

  void Apply(const Hit& hit, FaultEffects& effects) const {
    const uint64_t all = hit.request.extent.blocks;
    const uint64_t kept = blocks > 0 ? blocks : all < 2 ? 0 : 1 + hit.random.Below(all - 1);
    effects.written_blocks = std::min(kept, effects.written_blocks.value_or(all));
  }
};

}  // namespace diskfarm::engine
