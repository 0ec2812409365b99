// Parts of a whole, in integers: a seed's result must not depend on how a build rounds.
#pragma once

#include "absl/numeric/int128.h"
#include "base/scheduler.h"

namespace diskfarm::engine {

// `numerator` is at most `denominator`. It rounds down.
inline uint64_t PartOf(uint64_t whole, uint64_t numerator, uint64_t denominator) {
  return absl::Uint128Low64(absl::uint128(whole) * numerator / denominator);
}

inline Duration PartOf(Duration whole, uint64_t numerator, uint64_t denominator) {
  return Duration(PartOf(static_cast<uint64_t>(whole.count()), numerator, denominator));
}

// In 65,536ths, as sense data and log pages give it.
inline uint16_t ProgressOf(Duration elapsed, Duration length) {
  return elapsed >= length ? UINT16_MAX : PartOf(65536, elapsed.count(), length.count());
}

}  // namespace diskfarm::engine
