#include "storage/volume/volume_job.h"

#include "base/status_macros.h"

namespace diskfarm::storage {

void VolumeJob::Start(Durability durability, const Caller& caller, Done done) {
  parts.io.Change(
      [self = shared_from_this(), &tenant = *caller.tenant](Database::Batch& batch) {
        absl::StatusOr<Progress> progress = self->TakeStep(batch, tenant);
        if (!progress.ok() && self->unfinished) self->parts.layers.Drop(self->unfinished);
        return progress;
      },
      durability, caller, std::move(done));
}

absl::StatusOr<Progress> VolumeJob::TakeStep(Database::Batch& batch, const Tenant& tenant) {
  Edit edit(parts.io.database(), batch, parts.ids, &parts.accounts, &tenant);
  DISKFARM_RETURN_IF_ERROR(parts.undo.RunAll(edit));
  while (next_ < actions_.size() && !edit.IsFull()) {
    DISKFARM_ASSIGN_OR_RETURN(const Progress progress, actions_[next_](*this, edit));
    if (progress == Progress::kDone)
      edit.AfterCommit([this, count = ++next_] { applied_ = count; });
  }
  DISKFARM_RETURN_IF_ERROR(edit.Commit());
  return next_ < actions_.size() ? Progress::kMore : Progress::kDone;
}

}  // namespace diskfarm::storage
