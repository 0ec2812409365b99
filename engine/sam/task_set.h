#pragma once

#include <deque>
#include <memory>
#include <vector>

#include "absl/container/btree_map.h"
#include "absl/container/flat_hash_map.h"
#include "engine/device/device.h"
#include "engine/sam/block_index.h"
#include "engine/sam/task.h"

namespace diskfarm::engine {

// The unfinished commands of a unit in arrival order, and the rules by which they wait for each
// other. With TST=001b it stands for one task set for each nexus.
//
// While all tasks are plain, only their blocks can make one wait for another, and an index finds
// those. So a command takes no longer with ten thousand others held than with ten.
class TaskSet {
 public:
  struct Blocker {
    Task* task = nullptr;
    Rule rule = Rule::kNone;
  };

  explicit TaskSet(const Device& device) : device_(device) {}

  const std::deque<std::unique_ptr<Task>>& all() const { return tasks_; }

  // Also wakes it.
  void Add(std::unique_ptr<Task> task);
  // Also wakes the tasks that waited for it.
  std::unique_ptr<Task> Remove(Task& task);
  // Makes a `change` to a chain, which may give it another tag.
  void Retag(const Task& chain, absl::FunctionRef<void()> change);

  template <typename Predicate>
  Task* Find(Predicate matches) const {
    for (const auto& task : tasks_) {
      if (matches(*task)) return task.get();
    }
    return nullptr;
  }

  // C1: TST says whether two nexuses do.
  bool ShareASet(const Initiator& a, const Initiator& b) const {
    return &a == &b || !device_.control().task_set_per_nexus;
  }

  // Q3: whether a task in the set has the nexus and the tag of `task`.
  bool HasTagOf(const Task& task) const { return tags_.contains(KeyOf(task)); }
  // Q1, Q2, HIT1: whether there is no room for another command of this nexus.
  bool IsFullFor(const Initiator& initiator) const;

  // O1-O7, L3, L5: a task that must end before `task` is enabled.
  Blocker FindOrderingBlocker(const Task& task) const;

  // L5: the task that has not let go of the parallel bus, if any. It keeps it until it leaves.
  Task* bus_holder() const { return bus_holder_; }
  void HoldBus(Task& task) {
    Require(bus_holder_ == nullptr, "one command has the bus");
    bus_holder_ = &task;
  }

  // A running task whose blocks `task` must not touch meanwhile, which makes each command atomic.
  Task* FindRunningOverlap(const Task& task) const;

  // O8: a running task that `task` must not get ahead of, since it has a change to come or keeps
  // another waiting. With a storage that takes no time, both would be past that already.
  Task* FindUnfinishedTurn(const Task& task) const;
  // Call it when a running task has begun to wait for storage, and when it has ended.
  void NoteProgressOf(Task& task);

  // `task` is looked at again when `blocker` moves on.
  void Block(Task& task, Task& blocker, Rule rule);

  // The tasks that may be able to move.
  void Wake(Task& task) { awake_.emplace(task.rank, &task); }
  void WakeAll();
  Task* TakeAwake();
  // Makes the tasks move in the order given.
  void Rerank(const std::vector<Task*>& tasks);

 private:
  using TagKey = std::pair<const Initiator*, std::optional<uint64_t>>;

  static TagKey KeyOf(const Task& task) { return {task.initiator, task.tag()}; }
  std::deque<std::unique_ptr<Task>>::const_iterator PlaceOf(uint64_t arrival) const;
  void WakeDependentsOf(Task& task);
  void NoteWhetherInTheWay(Task& task);
  void ForgetTag(const Task& task);
  Rule RuleToWaitFor(const Task& task, const Task& other) const;

  const Device& device_;
  std::deque<std::unique_ptr<Task>> tasks_;
  absl::flat_hash_map<TagKey, uint32_t> tags_;  // Counts; never iterated, as its order varies.
  BlockIndex blocks_;                           // Of the plain tasks.
  size_t others_ = 0;                           // The tasks that are not plain.
  Task* bus_holder_ = nullptr;
  size_t initiators_with_tasks_ = 0;
  absl::btree_map<int64_t, Task*> awake_;
  absl::btree_map<uint64_t, Task*> in_the_way_;  // By arrival: those that O8 can wait for.
};

}  // namespace diskfarm::engine
