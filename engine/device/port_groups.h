// Asymmetric logical unit access: SPC-4, 5.16.
#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "base/scheduler.h"
#include "engine/scsi/command_spec.h"
#include "engine/scsi/outcome.h"

namespace diskfarm::engine {

// As REPORT TARGET PORT GROUPS numbers them.
enum class AccessState : uint8_t {
  kOptimized = 0x0,
  kNonOptimized = 0x1,
  kStandby = 0x2,
  kUnavailable = 0x3,
  kOffline = 0xE,
  kTransitioning = 0xF,
};

// Who may change the states, as the TPGS field numbers it.
enum class Failover : uint8_t { kImplicit = 1, kExplicit = 2, kBoth = 3 };

// How a change of state goes (G3, G4).
struct TransitionStyle {
  Duration length{};
  bool fails = false;
};

struct GroupState {
  // The STATUS CODE field.
  enum class ChangedBy : uint8_t { kNobody = 0, kInitiator = 1, kTarget = 2 };

  AccessState state = AccessState::kOptimized;
  ChangedBy changed_by = ChangedBy::kNobody;
  bool preferred = false;
  TransitionStyle usual;      // Of a change that has none of its own.
  Duration current_length{};  // Of the transition that is under way.
};

// The target's ports in their groups, and the state in which one unit is through each group.
class PortGroups {
 public:
  // Ports count from 1.
  explicit PortGroups(std::vector<uint16_t> group_by_port) : groups_(std::move(group_by_port)) {}

  size_t port_count() const { return groups_.size(); }
  uint16_t GroupOf(uint16_t port) const { return groups_.at(port - 1); }

  GroupState StateOf(uint16_t group) const {
    const auto found = states_.find(group);
    return found == states_.end() ? GroupState() : found->second;
  }
  GroupState& MutableStateOf(uint16_t group) { return states_[group]; }
  void MakeAllOptimized() { states_.clear(); }

  // Refuses a command that the state of the port's group does not allow (SPC-4, 5.16.2.4).
  Refusal CheckAccess(uint16_t port, const CommandSpec& spec, bool strict_standby) const {
    switch (StateOf(GroupOf(port)).state) {
      case AccessState::kOptimized:
      case AccessState::kNonOptimized:
        break;
      case AccessState::kStandby:
        if (spec.Has(kInLenientStandby) && !strict_standby) break;
        return spec.Has(kInStandby) ? Refusal() : kPortInStandby;
      case AccessState::kUnavailable:
        return spec.Has(kInUnavailable) ? Refusal() : kPortUnavailable;
      case AccessState::kOffline:
        return kPortOffline;
      case AccessState::kTransitioning:
        return spec.Has(kInTransition) ? Refusal() : kPortTransitioning;
    }
    return std::nullopt;
  }

 private:
  std::vector<uint16_t> groups_;
  std::map<uint16_t, GroupState> states_;
};

}  // namespace diskfarm::engine
