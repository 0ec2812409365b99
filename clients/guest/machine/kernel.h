// Linux kernels on the host, and their modules.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace diskfarm::guest {

struct Kernel {
  std::string image;
  std::string release;  // As uname gives it.
  bool is_user_mode = false;
  std::string modules;  // Their folder; empty if it has none.
};

// Takes a bzImage, a vmlinux, or User Mode Linux. `modules` may be their folder, or one above it
// such as the root of an unpacked package. If it is empty, they are looked for in the usual places.
absl::StatusOr<Kernel> OpenKernel(const std::string& image, const std::string& modules);

// The image of the host's User Mode Linux, and of its newest kernel for QEMU. An error says what to
// install.
absl::StatusOr<std::string> FindUserModeLinux();
absl::StatusOr<std::string> FindKernelForQemu();

// The files of the named modules and of all that they need, in an order in which they can be
// loaded. A name without a file is left out, since it may be built in.
absl::StatusOr<std::vector<std::string>> FindModules(const Kernel& kernel,
                                                     const std::vector<std::string>& names);

// "crc32c_generic" for ".../crc32c-generic.ko.xz".
std::string ModuleName(absl::string_view path);

}  // namespace diskfarm::guest
