// The kinds of machine, and what they have in common.
#pragma once

#include "clients/guest/machine/machine.h"

namespace diskfarm::guest {

absl::StatusOr<Machine> StartUserModeLinux(const MachineOptions& options);
absl::StatusOr<Machine> StartQemu(const MachineOptions& options, bool with_kvm);

// `transport` is the file system by which the guest sees the host's files, and `modules` are those
// that this kind needs.
absl::StatusOr<Fd> InitramfsFor(const Kernel& kernel, const MachineOptions& options,
                                const std::string& transport, std::vector<std::string> modules);

// For the kernel's command line, which has nothing of the user's.
std::vector<std::string> CommonParameters(const MachineOptions& options);

}  // namespace diskfarm::guest
