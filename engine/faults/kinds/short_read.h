#pragma once

#include "engine/faults/damage.h"

namespace diskfarm::engine {

// A read returns GOOD, only its first blocks and a true residual: `blocks`, or a seeded number but
// never all.
struct ShortReadFault : KindDefaults {
  static constexpr const char* kName = "short-read";
  static constexpr Role kRole = Role::kData;

  uint64_t blocks = 0;

  absl::Status Validate(const FaultMatch& /*match*/, Geometry geometry) const {
    return InvalidUnless(blocks < geometry.blocks, "blocks: must be fewer than the disk has");
  }
  static bool Suits(const Request& request) { return request.Does(kReturnsData); }
  bool Selects(const Request& request, BlockRuns& /*matched*/) const {
    return request.block_count() > blocks;
  }

  void Apply(const Hit& hit, FaultEffects& effects) const {
    CutShort(hit, blocks, effects.medium.read);
  }
};

}  // namespace diskfarm::engine
