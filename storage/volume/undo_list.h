#pragma once

#include <deque>
#include <mutex>

#include "base/status_macros.h"
#include "storage/layers/edit.h"

namespace diskfarm::storage {

// Takes back changes of the catalog that were committed, but were reported as failed since their
// sync was. Otherwise the next start would find, say, a disk whose name was given out again.
class UndoList {
 public:
  // Commits by itself, and is tried again if it fails.
  using Undo = absl::AnyInvocable<absl::Status(Edit&)>;

  // Any thread may call this.
  void Add(Undo undo) {
    const std::lock_guard lock(mutex_);
    pending_.push_back(std::move(undo));
  }

  // The writer calls this first in each step, so that no later change is durable without them.
  absl::Status RunAll(Edit& edit) {
    for (std::unique_lock lock(mutex_); !pending_.empty(); pending_.pop_front()) {
      Undo& oldest = pending_.front();
      lock.unlock();
      DISKFARM_RETURN_IF_ERROR(oldest(edit));
      lock.lock();
    }
    return absl::OkStatus();
  }

 private:
  std::mutex mutex_;
  std::deque<Undo> pending_;
};

}  // namespace diskfarm::storage
