#pragma once

#include <deque>

#include "base/mutex.h"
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
    const MutexLock lock(mutex_);
    pending_.push_back(std::move(undo));
  }

  // The writer calls this first in each step, so that no later change is durable without them.
  absl::Status RunAll(Edit& edit) {
    while (Undo* const oldest = Oldest()) {
      DISKFARM_RETURN_IF_ERROR((*oldest)(edit));
      const MutexLock lock(mutex_);
      pending_.pop_front();
    }
    return absl::OkStatus();
  }

 private:
  Undo* Oldest() {
    const MutexLock lock(mutex_);
    return pending_.empty() ? nullptr : &pending_.front();
  }

  Mutex mutex_;
  std::deque<Undo> pending_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace diskfarm::storage
