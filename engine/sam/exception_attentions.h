#pragma once

#include "engine/device/device.h"
#include "engine/sam/initiators.h"
#include "engine/scsi/names.h"

namespace diskfarm::engine {

// H8: raises the informational exceptions that are due as unit attentions. Call it before a look
// at what a nexus has pending, since no timer does it.
inline void RaiseDueExceptions(Device& device, Initiators& initiators) {
  ExceptionReporter& exceptions = device.health.exceptions();
  if (!exceptions.uses_attentions() || initiators.size() == 0) return;
  while (const std::optional<SenseCode> due = exceptions.TakeAttention(device.now())) {
    initiators.RaiseForAll(*due);
    device.trace.RecordChange("exception raised", FormatCode(*due));
  }
}

}  // namespace diskfarm::engine
