#pragma once

#include "base/extent_set.h"
#include "engine/faults/kind.h"

namespace diskfarm::engine {

// Blocks that cannot be read.
struct BadBlocksFault : KindDefaults {
  static constexpr const char* kName = "bad-blocks";
  static constexpr Role kRole = Role::kData;

  bool heals = false;   // By a write or by REASSIGN BLOCKS.
  bool marked = false;  // By WRITE LONG, and so no defect of the medium.
  ExtentSet healed;     // Of the blocks that the fault matches.

  static absl::Status Validate(const FaultMatch& match, Geometry /*geometry*/) {
    return InvalidUnless(match.blocks.has_value(), "lba: bad-blocks needs the blocks that are bad");
  }
  static bool Suits(const Request& request) { return request.Does(kReadsBlocks); }
  bool Selects(const Request& /*request*/, std::optional<Extent>& blocks) const {
    blocks = FirstBadIn(blocks.value());
    return blocks.has_value();
  }
  size_t ExtraBytes() const { return healed.size() * ExtentSet::kBytesOfARun; }

  // The first blocks of `matched` that are still bad.
  std::optional<Extent> FirstBadIn(Extent matched) const {
    const std::optional<Extent> good = healed.FirstIn(matched);
    if (!good || good->first > matched.first) return matched;
    if (good->end() == matched.end()) return std::nullopt;
    return Extent{good->end(), matched.end() - good->end()};
  }

  void Apply(const Hit& hit, FaultEffects& effects) const {
    std::optional<Sense>& unreadable = effects.medium.unreadable;
    if (unreadable && unreadable->information <= hit.blocks->first) return;
    unreadable = {.code = marked ? kMarkedBadByClient : kUnrecoveredReadError,
                  .information = hit.blocks->first};
  }
};

}  // namespace diskfarm::engine
