#pragma once

#include <optional>
#include <vector>

#include "engine/random.h"
#include "engine/scheduler.h"
#include "engine/scsi/outcome.h"

namespace diskfarm::engine {

using FaultId = uint64_t;

// What the faults that hit a command do to it, in the order of these fields.
struct FaultEffects {
  struct Delay {
    FaultId fault;
    Duration length;
  };

  std::vector<Delay> delays;
  std::vector<FaultId> holds;
  // Ends the command in place of running it.
  std::optional<Outcome> instead;
  // The command's change to the medium is dropped, and it succeeds.
  bool loses_write = false;
  // Reported in place of GOOD once the command has run, with its data.
  std::optional<Sense> after_success;
  // Posted for the nexus once the command has succeeded.
  std::optional<Sense> deferred;
};

// One fault hitting one command.
struct Hit {
  FaultId fault;
  std::optional<Extent> blocks;  // The command's first blocks that the fault matches.
  bool writes;
  Random& random;
};

}  // namespace diskfarm::engine
