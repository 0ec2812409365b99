#include "engine/sam/task_set.h"

#include <algorithm>

namespace diskfarm::engine {
namespace {

// An erase takes all the blocks that the medium has when it runs, which a resize can change.
Extent BlocksToOrderBy(const Request& request) {
  return request.spec->Erases() ? Extent{0, UINT64_MAX} : request.extent;
}

// Whether `task` must not pass `other`.
bool ConflictOverBlocks(const Task& task, const Task& other) {
  const Request& a = task.request;
  const Request& b = other.request;
  return a.touches_data() && b.touches_data() && (a.writes() || b.writes()) &&
         BlocksToOrderBy(a).Overlaps(BlocksToOrderBy(b)) && !other.refuses_others;
}

// A SIMPLE command without quirks, whose first block is fixed and whose extent cannot grow.
bool IsPlain(const Task& task) {
  const Shape::Unit unit = task.request.spec->shape.unit;
  return task.order == Attribute::kSimple && task.concurrent && task.movable && !task.priority &&
         !task.in_chain &&
         (!task.request.touches_data() || unit == Shape::Unit::kBlocksIn ||
          unit == Shape::Unit::kBlocksOut);
}

}  // namespace

void TaskSet::Add(std::unique_ptr<Task> task) {
  Require(task->stage() == Stage::kDormant, "a task enters the set dormant");
  if (task->initiator->tasks++ == 0) ++initiators_with_tasks_;
  task->admitted = true;
  ++tags_[KeyOf(*task)];
  task->plain = IsPlain(*task);
  if (task->plain) {
    blocks_.Add(*task);
  } else {
    ++others_;
  }
  Wake(*task);
  tasks_.push_back(std::move(task));
}

std::unique_ptr<Task> TaskSet::Remove(Task& task) {
  Require(task.admitted, "only a task in the set can leave it");
  if (--task.initiator->tasks == 0) --initiators_with_tasks_;
  ForgetTag(task);
  if (task.plain) {
    blocks_.Remove(task);
  } else {
    --others_;
  }
  const auto place = tasks_.begin() + (PlaceOf(task.arrival) - tasks_.cbegin());
  std::unique_ptr<Task> removed = std::move(*place);
  tasks_.erase(place);
  if (bus_holder_ == &task) bus_holder_ = nullptr;
  awake_.erase(task.rank);
  WakeDependentsOf(task);
  in_the_way_.erase(task.arrival);
  return removed;
}

void TaskSet::Retag(const Task& chain, absl::FunctionRef<void()> change) {
  Require(chain.stage() == Stage::kLinked, "only a chain between its commands changes its tag");
  ForgetTag(chain);
  change();
  ++tags_[KeyOf(chain)];
}

void TaskSet::ForgetTag(const Task& task) {
  const auto tag = tags_.find(KeyOf(task));
  Require(tag != tags_.end(), "each task's tag is counted");
  if (--tag->second == 0) tags_.erase(tag);
}

std::deque<std::unique_ptr<Task>>::const_iterator TaskSet::PlaceOf(uint64_t arrival) const {
  return std::partition_point(tasks_.begin(), tasks_.end(), [&](const std::unique_ptr<Task>& it) {
    return it->arrival < arrival;
  });
}

bool TaskSet::IsFullFor(const Initiator& initiator) const {
  const size_t depth = device_.spec().queue_depth;
  if (device_.control().task_set_per_nexus) return initiator.tasks >= depth;
  if (!device_.profile().slot_per_initiator) return tasks_.size() >= depth;
  // Each initiator's first command has a slot of its own; all further ones share the rest.
  return initiator.tasks > 0 && tasks_.size() - initiators_with_tasks_ >= depth - 1;
}

Rule TaskSet::RuleToWaitFor(const Task& task, const Task& other) const {
  const auto waits_if = [](bool condition, Rule rule) { return condition ? rule : Rule::kNone; };
  const bool older = other.arrival < task.arrival;

  // The parallel bus, whatever the task set.
  if (other.in_chain && other.started()) return Rule::kChainRunsAlone;
  if (task.priority) return waits_if(other.priority && older, Rule::kCommandKeepsBus);
  if (other.priority) return waits_if(task.link, Rule::kChainRunsAlone);
  const bool exclusive = !task.concurrent || !other.concurrent;
  if (exclusive && other.started())
    return task.link ? Rule::kChainRunsAlone : Rule::kCommandRunsAlone;
  if (!ShareASet(*task.initiator, *other.initiator)) return Rule::kNone;

  // Task attributes.
  const bool other_at_head = other.order == Attribute::kHeadOfQueue;
  if (task.order == Attribute::kHeadOfQueue)
    return waits_if(exclusive && other_at_head && !older, Rule::kNewestHeadOfQueueFirst);
  if (task.order == Attribute::kOrdered)
    return waits_if(older || other_at_head, Rule::kOrderedWaits);
  if (other_at_head || (older && other.order == Attribute::kOrdered)) return Rule::kSimpleWaits;
  if (!older) return Rule::kNone;

  // Whether a SIMPLE command may pass an older one.
  if (exclusive) return task.link || other.link ? Rule::kChainRunsAlone : Rule::kCommandRunsAlone;
  const Reordering reordering = device_.control().reordering;
  if (reordering == Reordering::kNone) return Rule::kNoReordering;
  if (reordering == Reordering::kUnrestricted || other.initiator != task.initiator)
    return Rule::kNone;
  if (ConflictOverBlocks(task, other)) return Rule::kRestrictedReordering;
  return waits_if(!task.movable && !other.movable, Rule::kOnlyReadsMove);
}

// The youngest blocker is chosen, so that the end of one task wakes few others.
TaskSet::Blocker TaskSet::FindOrderingBlocker(const Task& task) const {
  if (task.passes_allegiance || task.kept_sense) return {};
  if (others_ == 0 && device_.control().reordering != Reordering::kNone) {
    Blocker youngest;
    blocks_.ForEachNear(task.request, [&](Task& other) {
      const bool is_younger = youngest.task == nullptr || other.arrival > youngest.task->arrival;
      if (const Rule rule = is_younger ? RuleToWaitFor(task, other) : Rule::kNone;
          rule != Rule::kNone)
        youngest = {&other, rule};
    });
    return youngest;
  }
  // No plain task waits for a younger one.
  const auto end = others_ == 0 ? PlaceOf(task.arrival) : tasks_.end();
  for (auto other = std::reverse_iterator(end); other != tasks_.rend(); ++other) {
    if (other->get() == &task) continue;
    if (const Rule rule = RuleToWaitFor(task, **other); rule != Rule::kNone)
      return {other->get(), rule};
  }
  return {};
}

Task* TaskSet::FindRunningOverlap(const Task& task) const {
  if (!task.request.touches_data()) return nullptr;
  const auto is_in_the_way = [&](const Task& other) {
    return other.stage() == Stage::kRunning && ConflictOverBlocks(task, other);
  };
  if (others_ > 0) return Find(is_in_the_way);
  Task* found = nullptr;
  blocks_.ForEachNear(task.request, [&](Task& other) {
    if (found == nullptr && is_in_the_way(other)) found = &other;
  });
  return found;
}

Task* TaskSet::FindUnfinishedTurn(const Task& task) const {
  if (in_the_way_.empty()) return nullptr;
  const Request& request = task.request;
  const bool bears_on_the_log = request.writes() || request.Does(kFlushes) ||
                                request.spec->Has(kMayFlush) || task.effects.power_cut;
  // A read keeps its place among the commands that wait, by which faults count and groups form.
  if (!bears_on_the_log && !request.touches_data()) return nullptr;
  for (const auto& [arrival, running] : in_the_way_) {
    if (bears_on_the_log || !running->dependents.empty()) return running;
  }
  return nullptr;
}

void TaskSet::NoteProgressOf(Task& task) {
  const bool has_changes_to_come = task.activity && task.activity->has_changes_to_come();
  const bool made_its_last =
      std::exchange(task.had_changes_to_come, has_changes_to_come) && !has_changes_to_come;
  if (!task.activity || task.refuses_others || made_its_last) WakeDependentsOf(task);
  NoteWhetherInTheWay(task);
}

// An erase that refuses others may take any time, and none of them runs meanwhile.
void TaskSet::NoteWhetherInTheWay(Task& task) {
  if (task.activity && !task.refuses_others &&
      (task.had_changes_to_come || !task.dependents.empty())) {
    in_the_way_.emplace(task.arrival, &task);
  } else {
    in_the_way_.erase(task.arrival);
  }
}

void TaskSet::Block(Task& task, Task& blocker, Rule rule) {
  task.blocker = &blocker;
  task.blocked_by = rule;
  blocker.dependents.push_back(task.arrival);
  NoteWhetherInTheWay(blocker);
}

void TaskSet::WakeAll() {
  for (const auto& task : tasks_) Wake(*task);
}

void TaskSet::WakeDependentsOf(Task& task) {
  for (const uint64_t arrival : std::exchange(task.dependents, {})) {
    const auto other = PlaceOf(arrival);
    if (other == tasks_.end() || (*other)->blocker != &task) continue;
    (*other)->blocker = nullptr;
    Wake(**other);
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
