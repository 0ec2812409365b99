// All that a fault can do to a command. Kinds of fault fill these in; the task manager and the
// medium carry them out, and know no kind.
#pragma once

#include <optional>
#include <vector>

#include "base/extent.h"
#include "base/scheduler.h"
#include "engine/scsi/outcome.h"
#include "storage/block_types.h"

namespace diskfarm::engine {

using FaultId = uint64_t;

struct FlippedBit {
  Lba lba = 0;       // As the command names the block.
  uint32_t bit = 0;  // Counted from the block's start.

  bool operator==(const FlippedBit&) const = default;
};

// What silently goes wrong between a command and its blocks, in one direction.
struct TransferDamage {
  std::optional<Lba> moved_to;          // Its first block is really this one.
  std::optional<uint64_t> kept_blocks;  // Only this many leading blocks are moved.
  std::vector<FlippedBit> flipped_bits;
};

// What the medium does to a command while it runs.
struct MediumEffects {
  std::optional<Sense> unreadable;  // INFORMATION holds the first block that cannot be read.
  std::vector<Extent> weak;         // Blocks that are read only after error recovery.
  std::optional<Lba> retried;       // A block whose trouble passes.
  std::optional<Lba> said_to_be_recovered;  // By a fault that reports this itself.
  TransferDamage read;
  TransferDamage write;
  bool ignores_flush = false;  // And FUA.
};

// What the faults that hit a command do to it, in the order of these fields.
struct FaultEffects {
  struct Delay {
    FaultId fault = 0;  // Zero for an ageing drive's own.
    Duration length;
  };

  std::vector<Delay> delays;
  std::vector<FaultId> holds;

  // In place of running the command; at most one is set.
  std::optional<Outcome> instead;
  bool dropped = false;
  bool disconnects = false;
  std::optional<PowerLoss> power_cut;
  bool stays_off = false;  // After that cut.

  MediumEffects medium;

  // Once it has run.
  std::vector<FaultId> late_holds;
  std::optional<Sense> after_success;  // Reported in place of GOOD, with the data.
  std::optional<Sense> deferred;       // Posted for the nexus if the command succeeds.
};

}  // namespace diskfarm::engine
