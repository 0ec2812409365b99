#pragma once

#include "base/containers.h"
#include "engine/faults/kind.h"

namespace diskfarm::engine {

// Flips seeded bits in the blocks that it matches: in what is read, or in what is stored.
struct CorruptFault : KindDefaults {
  static constexpr const char* kName = "corrupt";
  static constexpr Role kRole = Role::kData;
  static constexpr uint32_t kMaxBits = 1024;

  uint32_t bits = 1;
  bool stored = false;

  absl::Status Validate(const FaultMatch& match, Geometry /*geometry*/) const {
    if (match.operation == (stored ? Effect::kReads : Effect::kWrites)) {
      return absl::InvalidArgumentError(
          "op: corrupt can hit no command with this one; it hits reads, or with \"stored\" "
          "writes");
    }
    return InvalidUnless(bits >= 1 && bits <= kMaxBits, "bits: must be from 1 to 1024");
  }
  bool Suits(const Request& request) const { return request.Does(stored ? kSetsData : kUsesData); }

  void Apply(const Hit& hit, FaultEffects& effects) const {
    if (hit.blocks.empty()) return;
    uint64_t matched = 0;
    for (const Extent& run : hit.blocks) matched += run.blocks;
    const uint64_t block_bits = uint64_t{hit.geometry.block_size} * 8;
    const uint64_t all_bits = std::min(matched, UINT64_MAX / block_bits) * block_bits;
    std::vector<FlippedBit> chosen;
    while (chosen.size() < bits) {
      const uint64_t bit = hit.random.Below(all_bits);
      const FlippedBit flip = {NthBlock(hit.blocks, bit / block_bits),
                               static_cast<uint32_t>(bit % block_bits)};
      if (!Contains(chosen, flip)) chosen.push_back(flip);
    }
    // A bit that two faults choose is still flipped.
    std::vector<FlippedBit>& flipped =
        (stored ? effects.medium.write : effects.medium.read).flipped_bits;
    std::erase_if(chosen, [&](const FlippedBit& flip) { return Contains(flipped, flip); });
    flipped.insert(flipped.end(), chosen.begin(), chosen.end());
  }

  // Counted from zero over all `runs`, which have that many.
  static Lba NthBlock(const BlockRuns& runs, uint64_t nth) {
    const Extent* run = runs.data();
    for (; nth >= run->blocks; ++run) nth -= run->blocks;
    return run->first + nth;
  }
};

}  // namespace diskfarm::engine
