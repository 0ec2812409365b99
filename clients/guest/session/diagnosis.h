// Lines that tell a user what else than their program has decided how it ended.
#pragma once

#include <string>
#include <vector>

#include "diskfarm/disk.h"

namespace diskfarm::guest {

// The initiator's commands that wait, oldest first; or its latest, if that has failed and so may be
// repeated for ever. An error means that the farm does not answer.
absl::StatusOr<std::vector<std::string>> DescribeStuckCommands(const std::vector<Disk>& disks,
                                                               const std::string& initiator);

// A warning if another guest is attached to any of them; otherwise the empty text.
std::string WarnOfOtherGuests(const std::vector<Disk>& disks);

// What some lines of a kernel's log tell of.
bool RanOutOfMemory(const std::vector<std::string>& log);
bool HasMetKernelBug(const std::vector<std::string>& log);

}  // namespace diskfarm::guest
