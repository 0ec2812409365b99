#pragma once

#include "absl/status/status.h"
#include "engine/faults/effects.h"
#include "engine/scsi/names.h"

namespace diskfarm::engine {

// Ends a command with this status, without running it.
struct StatusFault {
  static constexpr const char* kName = "status";
  static constexpr bool kDecidesOutcome = true;

  Status status = Status::kBusy;

  absl::Status Validate() const {
    switch (status) {
      case Status::kBusy:
      case Status::kReservationConflict:
      case Status::kTaskSetFull:
      case Status::kAcaActive:
      case Status::kTaskAborted:
        return absl::OkStatus();
      case Status::kCheckCondition:
        return absl::InvalidArgumentError("status: for CHECK CONDITION, add a sense fault");
      default:
        return absl::InvalidArgumentError(
            "status: must be busy, task-set-full, reservation-conflict, aca-active or "
            "task-aborted");
    }
  }

  void Apply(const Hit& /*hit*/, FaultEffects& effects) const { effects.instead = status; }
};

}  // namespace diskfarm::engine
