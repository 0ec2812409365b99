#pragma once

#include <memory>
#include <set>
#include <vector>

#include "base/random.h"
#include "engine/simulator/plan.h"
#include "engine/unit/unit_config.h"

namespace diskfarm::engine::simulator {

// What a test or the outside world does to a target, besides commands.
enum class Verb {
  kAddFault,
  kRemoveFault,
  kFunction,
  kWithdraw,
  kLoseNexus,
  kSetModes,
  kRaiseAttention,
  kCondition,
  kPortState,
  kPortDown,
  kSetHealth,
  kReset,
  kPowerCut,
  kSnapshot,
  kRollBack,
  kClean,
  kResize,
  kDelete,
  kRestart,
};

// What one seed switches on. A random subset goes deeper than all at once, since each feature
// crowds out some other: resets end queues, and errors keep commands from their blocks.
struct Features {
  static Features Draw(Random& random);

  // The target.
  std::vector<DriveSpec> drives;  // By LUN.
  uint16_t ports = 1;             // Each in a group of its own.
  std::vector<NexusName> names;   // These two by host.
  std::vector<NexusOptions> options;
  ShuffleOptions shuffle;
  double store_lateness = 0;
  double store_failures = 0;

  // What is done to it. One that is listed twice is drawn twice as often.
  std::vector<Op> ops;
  std::vector<Verb> verbs;
  std::vector<absl::string_view> fault_kinds;

  // Chances.
  double verb_rate = 0;
  double mistakes = 0;
  double naca = 0;
  double barriers = 0;
  double late_data = 0;
  double links = 0;
  double bus_events = 0;
  double odd_modes = 0;
};

template <typename T>
T OneOf(Random& random, std::initializer_list<T> choices) {
  return choices.begin()[random.Below(choices.size())];
}

template <typename T>
const T& OneOf(Random& random, const std::vector<T>& choices) {
  return choices[random.Below(choices.size())];
}

}  // namespace diskfarm::engine::simulator
