#include "clients/guest/machine/kinds.h"

#include "base/status_macros.h"
#include "clients/guest/machine/initramfs.h"

namespace diskfarm::guest {

absl::StatusOr<Fd> InitramfsFor(const Kernel& kernel, const MachineOptions& options,
                                const std::string& transport, std::vector<std::string> modules) {
  modules.insert(modules.end(),
                 {"virtio_console", "overlay", "unix", "ipv6", "sd_mod", "sg", "virtio_scsi"});
  modules.insert(modules.end(), options.extra_modules.begin(), options.extra_modules.end());
  DISKFARM_ASSIGN_OR_RETURN(const std::vector<std::string> files, FindModules(kernel, modules));
  Fields settings = options.init_settings;
  return MakeInitramfs(settings.Add("transport", transport).Add("modules", kernel.modules), files);
}

std::vector<std::string> CommonParameters(const MachineOptions& options) {
  return {"scsi_mod.scan=manual", "printk.time=1",
          "cryptomgr.notests",    "audit=0",
          "pty.legacy_count=0",   options.logs_boot ? "loglevel=7" : "loglevel=4"};
}

}  // namespace diskfarm::guest
