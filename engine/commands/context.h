#pragma once

#include "engine/commands/job.h"
#include "engine/device/device.h"
#include "engine/sam/logical_unit.h"
#include "engine/sam/task.h"

namespace diskfarm::engine {

// What a handler works with. By the time it runs, its CDB has passed every check of its row and its
// data has arrived. Its reply is cut to the allocation length for it.
struct Context {
  LogicalUnit& unit;
  Device& device;
  Task& task;

  ByteView cdb() const { return task.command.cdb; }
  Bytes& data_out() const { return task.command.data_out; }
  Extent extent() const { return task.request.extent; }
  Initiator& initiator() const { return *task.initiator; }
  const Profile& profile() const { return device.profile(); }
  Activity& io() const { return *task.activity; }
};

// The sense for a failure of the host's storage at block `lba`.
Sense ReadFailure(const absl::Status& status, Lba lba);
Sense WriteFailure(const absl::Status& status, Lba lba);

// Makes the device's SavedState durable.
Job SaveState(Context context);

// Writes the cache out.
Job FlushCache(Context context);

}  // namespace diskfarm::engine
