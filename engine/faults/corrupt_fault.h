#pragma once

#include "engine/faults/kind.h"

namespace diskfarm::engine {

// Flips seeded bits in the blocks that it matches: in what a read returns, or in what a write
// stores.
struct CorruptFault : KindDefaults {
  static constexpr const char* kName = "corrupt";
  static constexpr Role kRole = Role::kData;
  static constexpr uint32_t kMaxBits = 1024;

  uint32_t bits = 1;
  bool stored = false;

  absl::Status Validate(Geometry /*geometry*/) const {
    return Demand(bits >= 1 && bits <= kMaxBits, "bits: must be from 1 to 1024");
  }
  bool Suits(const CommandSpec& spec) const {
    return stored ? spec.StoresItsData() : spec.TransfersBlocksIn();
  }

  void Apply(const Hit& hit, FaultEffects& effects) const {
    if (!hit.blocks) return;
    const uint64_t block_bits = uint64_t{hit.geometry.block_size} * 8;
    const uint64_t start = (hit.blocks->first - hit.request.extent.first) * block_bits;
    std::vector<uint64_t> chosen;
    while (chosen.size() < bits) {
      const uint64_t bit = start + hit.random.Below(hit.blocks->blocks * block_bits);
      if (!Contains(chosen, bit)) chosen.push_back(bit);
    }
    // A bit that two faults choose is still flipped.
    std::erase_if(chosen, [&](uint64_t bit) { return Contains(effects.flipped_bits, bit); });
    effects.flipped_bits.insert(effects.flipped_bits.end(), chosen.begin(), chosen.end());
  }
};

}  // namespace diskfarm::engine
