#include "engine/sam/task_set.h"

#include <algorithm>

namespace diskfarm::engine {
namespace {

bool ConflictOverBlocks(const Request& a, const Request& b) {
  return a.extent.Overlaps(b.extent) && a.touches_data() && b.touches_data() &&
         (a.writes() || b.writes());
}

}  // namespace

void TaskSet::Add(std::unique_ptr<Task> task) {
  if (task->initiator->tasks++ == 0) ++initiators_with_tasks_;
  task->admitted = true;
  Wake(*task);
  tasks_.push_back(std::move(task));
}

std::unique_ptr<Task> TaskSet::Remove(Task& task) {
  if (--task.initiator->tasks == 0) --initiators_with_tasks_;
  const auto place = std::lower_bound(
      tasks_.begin(), tasks_.end(), task.arrival,
      [](const std::unique_ptr<Task>& it, uint64_t arrival) { return it->arrival < arrival; });
  std::unique_ptr<Task> removed = std::move(*place);
  tasks_.erase(place);
  awake_.erase(task.rank);
  WakeDependentsOf(task);
  return removed;
}

bool TaskSet::IsFullFor(const Initiator& initiator) const {
  const size_t depth = device_.config.queue_depth;
  if (device_.control().task_set_per_nexus) return initiator.tasks >= depth;
  if (!device_.profile().slot_per_initiator) return tasks_.size() >= depth;
  // Each initiator's first command has a slot of its own; all further ones share the rest.
  return initiator.tasks > 0 && tasks_.size() - initiators_with_tasks_ >= depth - 1;
}

Rule TaskSet::RuleToWaitFor(const Task& task, const Task& other) const {
  const bool older = other.arrival < task.arrival;
  if (other.in_chain && other.started()) return "L3";
  if (task.priority) return other.priority && older ? "L5" : "";
  if (other.priority) return task.link ? "L3" : "";

  const bool at_head = task.order == Attribute::kHeadOfQueue;
  const bool other_at_head = other.order == Attribute::kHeadOfQueue;
  const bool exclusive = !task.concurrent || !other.concurrent;
  if (exclusive && other.started()) return task.link ? "L3" : "IBM7";
  if (!ShareASet(*task.initiator, *other.initiator)) return "";
  if (at_head) return exclusive && other_at_head && !older ? "O3" : "";
  if (task.order == Attribute::kOrdered) return older || other_at_head ? "O2" : "";
  if (other_at_head || (older && other.order == Attribute::kOrdered)) return "O1";
  if (!older) return "";

  if (exclusive) return task.link || other.link ? "L3" : "IBM7";
  const Reordering reordering = device_.control().reordering;
  if (reordering == Reordering::kNone) return "O7";
  if (reordering == Reordering::kUnrestricted || other.initiator != task.initiator) return "";
  if (ConflictOverBlocks(task.request, other.request)) return "O5";
  return task.movable || other.movable ? "" : "FUJ10";
}

// The youngest blocker is chosen, so that the end of one task wakes few others.
TaskSet::Blocker TaskSet::FindOrderingBlocker(const Task& task) const {
  if (task.passes_allegiance || task.kept_sense) return {};
  for (auto other = tasks_.rbegin(); other != tasks_.rend(); ++other) {
    if (other->get() == &task) continue;
    if (const Rule rule = RuleToWaitFor(task, **other); !rule.empty()) return {other->get(), rule};
  }
  return {};
}

Task* TaskSet::FindRunningOverlap(const Task& task) const {
  if (!task.request.touches_data()) return nullptr;
  return Find([&](const Task& other) {
    return other.stage == Stage::kRunning && ConflictOverBlocks(task.request, other.request);
  });
}

void TaskSet::WakeAll() {
  for (const auto& task : tasks_) Wake(*task);
}

void TaskSet::WakeDependentsOf(Task& task) {
  if (!std::exchange(task.has_dependents, false)) return;
  for (const auto& other : tasks_) {
    if (other->blocker != &task) continue;
    other->blocker = nullptr;
    Wake(*other);
  }
}

Task* TaskSet::TakeAwake() {
  if (awake_.empty()) return nullptr;
  Task* first = awake_.begin()->second;
  awake_.erase(awake_.begin());
  return first;
}

void TaskSet::Rerank(const std::vector<Task*>& tasks) {
  std::vector<int64_t> ranks;
  for (const Task* task : tasks) {
    ranks.push_back(task->rank);
    awake_.erase(task->rank);
  }
  std::sort(ranks.begin(), ranks.end());
  for (size_t i = 0; i < tasks.size(); ++i) {
    tasks[i]->rank = ranks[i];
    Wake(*tasks[i]);
  }
}

}  // namespace diskfarm::engine
