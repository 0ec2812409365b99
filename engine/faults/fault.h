#pragma once

#include <optional>
#include <string>

#include "engine/faults/kind.h"

namespace diskfarm::engine {

// Which of the matching commands a fault hits.
struct FaultTrigger {
  uint64_t nth = 0;    // The first match that may be hit, from 1; zero for the first.
  uint64_t count = 0;  // The most hits; zero means one if `nth` is set, and otherwise no limit.
  double probability = 1;
  uint64_t seed = 0;
  std::optional<Duration> duration;
};

// A fault as a user asks for it.
struct FaultSpec {
  FaultKind kind;
  FaultMatch match;
  FaultTrigger trigger;
  std::string declaration;  // Names it among the declared faults; empty if it is not one.
};

// A fault on a unit.
struct Fault {
  // Whether its count or its duration is used up.
  bool IsSpentAt(Instant now) const {
    const FaultTrigger& trigger = spec.trigger;
    const uint64_t most = trigger.count == 0 && trigger.nth != 0 ? 1 : trigger.count;
    return (most != 0 && hits >= most) || (trigger.duration && now - added >= *trigger.duration);
  }

  FaultId id = 0;
  FaultSpec spec;
  Instant added{};
  Random random{0};
  uint64_t matches = 0;
  uint64_t hits = 0;
  uint64_t saved_matches = matches;  // Its hits and its chance only move with its matches.
};

}  // namespace diskfarm::engine
