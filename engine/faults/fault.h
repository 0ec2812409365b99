#pragma once

#include <optional>
#include <string>
#include <variant>

#include "engine/commands/spec.h"
#include "engine/faults/delay_fault.h"
#include "engine/faults/hold_fault.h"
#include "engine/faults/sense_fault.h"
#include "engine/faults/status_fault.h"
#include "engine/sam/messages.h"

namespace diskfarm::engine {

// Which commands a fault looks at. Every field that is set must agree.
struct FaultMatch {
  std::optional<Effect> operation;
  std::optional<uint8_t> opcode;
  std::optional<Extent> blocks;
  std::string initiator;
  std::optional<uint16_t> port;
  std::optional<Attribute> attribute;
};

// Which of the matching commands it hits.
struct FaultTrigger {
  uint64_t nth = 0;    // The first match that may be hit, from 1; zero for the first.
  uint64_t count = 0;  // The most hits; zero means one if `nth` is set, and otherwise no limit.
  double probability = 1;
  uint64_t seed = 0;
  std::optional<Duration> duration;
};

// A kind has kName, kDecidesOutcome, Validate() and Apply().
using FaultKind = std::variant<SenseFault, StatusFault, DelayFault, HoldFault>;

struct FaultSpec {
  FaultKind kind;
  FaultMatch match;
  FaultTrigger trigger;
};

struct Fault {
  bool IsSpentAt(Instant now) const {
    const FaultTrigger& trigger = spec.trigger;
    const uint64_t most = trigger.count == 0 && trigger.nth != 0 ? 1 : trigger.count;
    return (most != 0 && hits >= most) || (trigger.duration && now - added >= *trigger.duration);
  }

  FaultId id = 0;
  FaultSpec spec;
  Instant added{};
  Random random;
  uint64_t matches = 0;
  uint64_t hits = 0;
};

}  // namespace diskfarm::engine
