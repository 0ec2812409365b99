#include "clients/guest/machine/machine.h"

#include "base/status_macros.h"
#include "clients/guest/machine/kinds.h"

namespace diskfarm::guest {

const char* NameOf(MachineKind kind) {
  if (kind == MachineKind::kUserModeLinux) return "User Mode Linux";
  return kind == MachineKind::kQemuWithKvm ? "QEMU with KVM" : "QEMU without KVM";
}

absl::StatusOr<std::vector<MachineKind>> KindsToTry(const MachineOptions& options) {
  using Choice = MachineOptions::Choice;
  Choice choice = options.choice;
  if (!options.kernel.empty()) {
    DISKFARM_ASSIGN_OR_RETURN(const Kernel kernel, OpenKernel(options.kernel, options.modules));
    const Choice its_own = kernel.is_user_mode ? Choice::kUml : Choice::kQemu;
    if (choice != Choice::kAuto && choice != its_own) {
      return absl::InvalidArgumentError(options.kernel + " is a kernel for --machine " +
                                        (kernel.is_user_mode ? "uml" : "qemu"));
    }
    choice = its_own;
  }
  if (choice == Choice::kAuto && !options.arguments.empty())
    return absl::InvalidArgumentError("--machine-option needs --machine uml or --machine qemu");
  std::vector<MachineKind> kinds;
  if (choice != Choice::kQemu) kinds.push_back(MachineKind::kUserModeLinux);
  if (choice != Choice::kUml)
    kinds.insert(kinds.end(), {MachineKind::kQemuWithKvm, MachineKind::kQemuEmulated});
  return kinds;
}

absl::StatusOr<Machine> StartMachine(MachineKind kind, const MachineOptions& options) {
  if (kind == MachineKind::kUserModeLinux) return StartUserModeLinux(options);
  return StartQemu(options, /*with_kvm=*/kind == MachineKind::kQemuWithKvm);
}

}  // namespace diskfarm::guest
