#include "engine/sam/access_states.h"

#include "absl/strings/str_cat.h"

namespace diskfarm::engine {
namespace {

const char* InWords(AccessState state) {
  switch (state) {
    case AccessState::kOptimized:
      return "optimized";
    case AccessState::kNonOptimized:
      return "non-optimized";
    case AccessState::kStandby:
      return "in standby";
    case AccessState::kUnavailable:
      return "unavailable";
    case AccessState::kOffline:
      return "offline";
    case AccessState::kTransitioning:
      break;
  }
  return "transitioning";
}

}  // namespace

void AccessStates::Start(uint16_t group, Change change, Callback<bool> on_end) {
  auto superseded = under_way_.extract(group);
  if (superseded && superseded.mapped().on_end) superseded.mapped().on_end(false);
  GroupState& state = device_.ports.MutableStateOf(group);
  const TransitionStyle style = change.style.value_or(state.usual);
  state.current_length = {};
  // G3: only a change with a style of its own leads back to where it began. A test can also leave a
  // group in transition until further notice.
  if ((state.state == change.to && !change.style) || change.to == AccessState::kTransitioning) {
    if (state.state != change.to) Enter(group, change.to, change);
    if (on_end) on_end(true);
    return;
  }
  Transition transition = {std::move(change), style.fails, std::move(on_end)};
  if (style.length == Duration::zero()) return End(group, std::move(transition));
  state.current_length = style.length;
  Enter(group, AccessState::kTransitioning, transition.change);
  transition.timer = device_.clock().After(
      style.length, [this, group] { End(group, std::move(under_way_.extract(group).mapped())); });
  under_way_.emplace(group, std::move(transition));
}

const Initiator* AccessStates::Enter(uint16_t group, AccessState state, const Change& change) {
  using ChangedBy = GroupState::ChangedBy;
  GroupState& current = device_.ports.MutableStateOf(group);
  current.state = state;
  current.changed_by = change.is_explicit ? ChangedBy::kInitiator : ChangedBy::kTarget;
  const Initiator* sender = change.by ? initiators_.Find(*change.by) : nullptr;
  device_.trace.RecordChange("access state changed",
                             absl::StrCat("group ", group, " is ", InWords(state)),
                             sender == nullptr ? nullptr : sender->name);
  return sender;
}

// G3: the attention follows the end of a transition. G4: one that fails leaves the group
// unavailable.
void AccessStates::End(uint16_t group, Transition transition) {
  const Change& change = transition.change;
  device_.ports.MutableStateOf(group).current_length = {};
  if (transition.fails)
    device_.trace.RecordChange("transition failed", absl::StrCat("group ", group));
  const Initiator* sender =
      Enter(group, transition.fails ? AccessState::kUnavailable : change.to, change);
  initiators_.RaiseForAll(
      transition.fails && !change.is_explicit ? kImplicitTransitionFailed : kAccessStateChanged,
      sender);
  if (transition.on_end) transition.on_end(!transition.fails);
}

void AccessStates::SetUsualStyle(uint16_t group, TransitionStyle style) {
  device_.ports.MutableStateOf(group).usual = style;
}

// G5: hosts read the bit again only when they are told of a change.
void AccessStates::SetPreferred(uint16_t group, bool preferred) {
  if (std::exchange(device_.ports.MutableStateOf(group).preferred, preferred) == preferred) return;
  device_.trace.RecordChange("preference changed", absl::StrCat("group ", group));
  initiators_.RaiseForAll(kAccessStateChanged);
}

void AccessStates::Clear() {
  under_way_.clear();
  device_.ports.MakeAllOptimized();
}

}  // namespace diskfarm::engine
