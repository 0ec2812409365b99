#include "clients/guest/machine/kinds.h"

#include <link.h>

#include "absl/strings/match.h"
#include "base/status_macros.h"
#include "clients/guest/machine/initramfs.h"

namespace diskfarm::guest {

namespace {

// The C library and its loader, which nearly every program needs.
std::vector<std::string> CommonLibraries() {
  std::vector<std::string> paths;
  const auto add = [](dl_phdr_info* loaded, size_t, void* found) {
    const absl::string_view path = loaded->dlpi_name;
    if (absl::StrContains(path, "/libc.so") || absl::StrContains(path, "/ld-linux"))
      static_cast<std::vector<std::string>*>(found)->emplace_back(path);
    return 0;
  };
  dl_iterate_phdr(add, &paths);
  return paths;
}

}  // namespace

absl::StatusOr<Fd> InitramfsFor(const Kernel& kernel, const MachineOptions& options,
                                const std::string& transport, std::vector<std::string> modules) {
  modules.insert(modules.end(),
                 {"virtio_console", "overlay", "unix", "ipv6", "sd_mod", "sg", "virtio_scsi"});
  modules.insert(modules.end(), options.extra_modules.begin(), options.extra_modules.end());
  DISKFARM_ASSIGN_OR_RETURN(const std::vector<std::string> files, FindModules(kernel, modules));
  Fields settings = options.init_settings;
  settings.AddAll("library", CommonLibraries());
  return MakeInitramfs(settings.Add("transport", transport).Add("modules", kernel.modules), files);
}

std::vector<std::string> CommonParameters(const MachineOptions& options) {
  return {"scsi_mod.scan=manual", "printk.time=1",
          "cryptomgr.notests",    "audit=0",
          "pty.legacy_count=0",   options.logs_boot ? "loglevel=7" : "loglevel=4"};
}

}  // namespace diskfarm::guest
