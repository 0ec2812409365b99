// Reasons to refuse a command that depend on the device alone.
#pragma once

#include "engine/device/device.h"
#include "engine/sam/task.h"

namespace diskfarm::engine {

// D4.
Refusal CheckOthersDeferredErrors(const Device& device, const Task& task);

// Q7: whether the command's blocks are on the medium.
Refusal CheckRange(const Device& device, const Task& task);

// CheckRange(), then whether the initiator's buffer suits the CDB. May shorten the request.
Refusal CheckTransfer(const Device& device, Task& task);

// R1-R9, PR1, PR2.
Refusal CheckReservation(const Device& device, const Task& task);

}  // namespace diskfarm::engine
