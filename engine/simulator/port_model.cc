#include "engine/simulator/port_model.h"

#include "engine/simulator/queue_model.h"

namespace diskfarm::engine::simulator {
namespace {

void TellSender(const std::shared_ptr<const Plan>& by, QueueModel& queue, bool reached) {
  if (Entry* const task = by ? queue.Find(by->id) : nullptr) task->awaited = reached;
}

}  // namespace

AccessState PortModel::StateOf(uint16_t port) const {
  const auto found = groups_.find(port);
  return found == groups_.end() ? AccessState::kOptimized : found->second.state;
}

void PortModel::Change(uint16_t port, AccessState to, std::optional<TransitionStyle> style,
                       const std::shared_ptr<const Plan>& by, QueueModel& queue, Instant now) {
  Group& group = groups_[port];
  if (const auto older = std::exchange(group.transition, std::nullopt))
    TellSender(older->by, queue, /*reached=*/false);
  if ((to == group.state && !style) || to == AccessState::kTransitioning) {
    group.state = to;
    return TellSender(by, queue, /*reached=*/true);
  }
  const auto [length, fails] = style.value_or(group.usual);
  const Transition transition = {to, fails, now + length, by};
  if (length == Duration::zero()) return End(group, transition, queue);
  group.state = AccessState::kTransitioning;
  group.transition = transition;
}

void PortModel::OnChanged(uint16_t port, QueueModel& queue, Instant now) {
  Group& group = groups_[port];
  if (!group.transition || group.transition->end != now) return;
  End(group, *std::exchange(group.transition, std::nullopt), queue);
}

void PortModel::End(Group& group, const Transition& transition, QueueModel& queue) {
  group.state = transition.fails ? AccessState::kUnavailable : transition.to;
  if (transition.by) {
    queue.RaiseForAll(0x6'2A'06, transition.by->host);
  } else {
    queue.RaiseForAll(transition.fails ? 0x6'2A'07 : 0x6'2A'06);
  }
  TellSender(transition.by, queue, !transition.fails);
}

bool PortModel::IsOverdue(Instant now) const {
  return std::any_of(groups_.begin(), groups_.end(), [&](const auto& entry) {
    return entry.second.transition && entry.second.transition->end <= now;
  });
}

}  // namespace diskfarm::engine::simulator
