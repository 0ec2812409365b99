#pragma once

#include "base/extent_set.h"
#include "engine/faults/kind.h"

namespace diskfarm::engine {

// Blocks that cannot be read, or only with an effort.
struct BadBlocksFault : KindDefaults {
  static constexpr const char* kName = "bad-blocks";
  static constexpr Role kRole = Role::kData;

  bool heals = false;        // By a write or by REASSIGN BLOCKS.
  bool marked = false;       // By WRITE LONG, and so no defect of the medium.
  bool recoverable = false;  // Error recovery gets their data.
  ExtentSet healed;          // Of the blocks that the fault matches.

  static absl::Status Validate(const FaultMatch& match, Geometry /*geometry*/) {
    return InvalidUnless(match.blocks.has_value(), "lba: bad-blocks needs the blocks that are bad");
  }
  static bool Suits(const Request& request) { return request.Does(kReadsBlocks); }
  bool Selects(const Request& /*request*/, BlockRuns& blocks) const {
    if (recoverable) {  // A read goes on past them, and so meets them all.
      const BlockRuns matched = blocks;
      blocks.clear();
      for (const Extent& run : matched) AppendBadIn(run, blocks);
      return !blocks.empty();
    }
    for (const Extent& run : blocks) {
      if (const std::optional<Extent> bad = FirstBadIn(run)) {
        blocks = {*bad};
        return true;
      }
    }
    return false;
  }
  size_t ExtraBytes() const { return healed.size() * ExtentSet::kBytesOfARun; }

  // The first blocks of `matched` that are still bad.
  std::optional<Extent> FirstBadIn(Extent matched) const {
    const std::optional<Extent> good = healed.FirstIn(matched);
    if (!good || good->first > matched.first) return matched;
    if (good->end() == matched.end()) return std::nullopt;
    return Extent{good->end(), matched.end() - good->end()};
  }

  // All the blocks of `matched` that are still bad.
  void AppendBadIn(Extent matched, BlockRuns& bad) const {
    while (matched.blocks > 0) {
      const Extent good = healed.FirstIn(matched).value_or(Extent{matched.end(), 0});
      if (good.first > matched.first) bad.push_back({matched.first, good.first - matched.first});
      matched = matched.From(good.end());
    }
  }

  Sense FailureAt(Lba lba) const {
    return {.code = marked ? kMarkedBadByClient : kUnrecoveredReadError, .information = lba};
  }

  void Apply(const Hit& hit, FaultEffects& effects) const {
    if (recoverable) {
      effects.medium.weak.insert(effects.medium.weak.end(), hit.blocks.begin(), hit.blocks.end());
      return;
    }
    std::optional<Sense>& unreadable = effects.medium.unreadable;
    const Lba first_bad = hit.blocks.front().first;
    if (unreadable && unreadable->information <= first_bad) return;
    unreadable = FailureAt(first_bad);
  }
};

}  // namespace diskfarm::engine
