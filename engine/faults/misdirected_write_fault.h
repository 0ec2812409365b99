#pragma once

#include "engine/faults/kind.h"

namespace diskfarm::engine {

// A write returns GOOD and lands elsewhere: at `to`, or at a seeded address.
struct MisdirectedWriteFault : KindDefaults {
  static constexpr const char* kName = "misdirected-write";
  static constexpr Role kRole = Role::kData;

  std::optional<Lba> to;

  absl::Status Validate(Geometry geometry) const {
    return Demand(to.value_or(0) < geometry.blocks, "to_lba: is past the last block");
  }
  static bool Suits(const CommandSpec& spec) { return spec.StoresItsData(); }

  void Apply(const Hit& hit, FaultEffects& effects) const {
    const Extent meant = hit.request.extent;
    const uint64_t last_start = hit.geometry.blocks - meant.blocks;
    if (to || last_start == 0) {
      effects.written_at = std::min(to.value_or(0), last_start);
    } else {
      effects.written_at = (meant.first + 1 + hit.random.Below(last_start)) % (last_start + 1);
    }
  }
};

}  // namespace diskfarm::engine
