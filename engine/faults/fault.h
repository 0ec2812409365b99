#pragma once

#include <optional>
#include <string>
#include <variant>

#include "engine/commands/spec.h"
#include "engine/faults/bad_blocks_fault.h"
#include "engine/faults/corrupt_fault.h"
#include "engine/faults/delay_fault.h"
#include "engine/faults/disconnect_fault.h"
#include "engine/faults/drop_fault.h"
#include "engine/faults/hold_fault.h"
#include "engine/faults/ignore_flush_fault.h"
#include "engine/faults/lost_write_fault.h"
#include "engine/faults/misdirected_write_fault.h"
#include "engine/faults/no_space_fault.h"
#include "engine/faults/override_fault.h"
#include "engine/faults/power_cut_fault.h"
#include "engine/faults/sense_fault.h"
#include "engine/faults/status_fault.h"
#include "engine/faults/throttle_fault.h"
#include "engine/faults/tmf_fault.h"
#include "engine/faults/torn_write_fault.h"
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

using FaultKind = std::variant<SenseFault, StatusFault, DelayFault, HoldFault, BadBlocksFault,
                               CorruptFault, LostWriteFault, MisdirectedWriteFault, TornWriteFault,
                               IgnoreFlushFault, DropFault, ThrottleFault, NoSpaceFault,
                               OverrideFault, TmfFault, DisconnectFault, PowerCutFault>;

struct FaultSpec {
  FaultKind kind;
  FaultMatch match;
  FaultTrigger trigger;
  std::string declaration;  // Names it among the declared faults; empty if it is not one.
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
  Random random{0};
  uint64_t matches = 0;
  uint64_t hits = 0;
};

}  // namespace diskfarm::engine
