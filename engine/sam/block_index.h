#pragma once

#include "absl/container/btree_map.h"
#include "engine/sam/task.h"

namespace diskfarm::engine {

// Tasks by the blocks that they read or write. While a task is here, its first block must stay the
// same and its extent must not grow.
class BlockIndex {
 public:
  void Add(Task& task) {
    if (!task.request.touches_data()) return;
    Side& side = SideOf(task);
    side.longest = std::max(side.tasks.empty() ? 0 : side.longest, task.request.extent.blocks);
    side.tasks.emplace(KeyOf(task), &task);
  }

  void Remove(const Task& task) {
    if (task.request.touches_data()) SideOf(task).tasks.erase(KeyOf(task));
  }

  // Visits each task that overlaps `request` where either one writes, and maybe some near those.
  template <typename Visit>
  void ForEachNear(const Request& request, Visit visit) const {
    if (request.writes()) readers_.ForEachNear(request.extent, visit);
    if (request.touches_data()) writers_.ForEachNear(request.extent, visit);
  }

 private:
  using Key = std::pair<Lba, uint64_t>;

  struct Side {
    template <typename Visit>
    void ForEachNear(Extent extent, Visit& visit) const {
      for (auto it = tasks.lower_bound({extent.first - std::min(extent.first, longest), 0});
           it != tasks.end() &&
           (it->first.first < extent.first || it->first.first - extent.first < extent.blocks);
           ++it) {
        visit(*it->second);
      }
    }

    absl::btree_map<Key, Task*> tasks;
    uint64_t longest = 0;
  };

  static Key KeyOf(const Task& task) { return {task.request.extent.first, task.arrival}; }
  Side& SideOf(const Task& task) { return task.request.writes() ? writers_ : readers_; }

  Side readers_;
  Side writers_;
};

}  // namespace diskfarm::engine
