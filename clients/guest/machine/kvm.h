#pragma once

#include "absl/status/status.h"

namespace diskfarm::guest {

// Whether KVM can be used, and runs a guest on the CPU itself. Inside some virtual machines
// /dev/kvm opens but interprets each instruction, and a kernel would take hours to boot.
absl::Status CheckKvm();

}  // namespace diskfarm::guest
