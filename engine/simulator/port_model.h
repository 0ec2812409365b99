#pragma once

#include <map>
#include <optional>

#include "engine/device/port_groups.h"
#include "engine/simulator/plan.h"

namespace diskfarm::engine::simulator {

class QueueModel;

// The ALUA states of one unit, each of whose ports has a group of its own: section 16 of the rules.
class PortModel {
 public:
  AccessState StateOf(uint16_t port) const;
  void SetUsualStyle(uint16_t port, TransitionStyle style) { groups_[port].usual = style; }

  // `by` is the SET TARGET PORT GROUPS that asks for it, or null. Without a style it is as usual.
  void Change(uint16_t port, AccessState to, std::optional<TransitionStyle> style,
              const std::shared_ptr<const Plan>& by, QueueModel& queue, Instant now);
  // The engine has changed the state of that port, which may end its transition.
  void OnChanged(uint16_t port, QueueModel& queue, Instant now);
  // Whether a transition should have ended by now.
  bool IsOverdue(Instant now) const;

 private:
  struct Transition {
    AccessState to;
    bool fails;
    Instant end;
    std::shared_ptr<const Plan> by;
  };

  struct Group {
    AccessState state = AccessState::kOptimized;
    TransitionStyle usual;
    std::optional<Transition> transition;
  };

  static void End(Group& group, const Transition& transition, QueueModel& queue);

  std::map<uint16_t, Group> groups_;
};

}  // namespace diskfarm::engine::simulator
