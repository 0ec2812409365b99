#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "base/status_macros.h"
#include "clients/guest/device/unix_socket.h"
#include "clients/guest/machine/kinds.h"
#include "clients/guest/machine/kvm.h"

namespace diskfarm::guest {
namespace {

// Its descriptors.
enum QemuFile { kQemuInitramfs = 3, kQemuLog, kQemuLink, kQemuScsi };

std::vector<std::string> QemuArguments(const std::string& program, const Kernel& kernel,
                                       const MachineOptions& options, bool with_kvm) {
  const std::string memory = absl::StrCat(options.memory_bytes >> 20, "M");
  const std::string host_files = "local,path=/,security_model=none,multidevs=remap";
  const std::string fixed = absl::StrJoin(
      {std::string("-nodefaults -no-user-config -display none -no-reboot"),
       // "max" has AVX2, which today's programs may expect. Five levels of paging are only slower.
       std::string(with_kvm ? "-accel kvm -cpu host" : "-accel tcg -cpu max,la57=off"),
       // The usual BIOS is slow, and sends commands of its own to the disks.
       std::string("-machine pc,memory-backend=memory -bios qboot.rom"),
       absl::StrCat("-m ", memory,
                    " -object memory-backend-memfd,id=memory,share=on,size=", memory),
       absl::StrCat("-chardev socket,id=log,fd=", kQemuLog, " -serial chardev:log"),
       // Without an eventfd, what the guest sends has left QEMU before the guest goes on.
       absl::StrCat("-chardev socket,id=link,fd=", kQemuLink,
                    " -device virtio-serial-pci,max_ports=2,ioeventfd=off"
                    " -device virtserialport,chardev=link"),
       absl::StrCat("-chardev socket,id=scsi,fd=", kQemuScsi,
                    " -device vhost-user-scsi-pci,chardev=scsi,num_queues=1,max_sectors=4096"),
       absl::StrCat("-virtfs ", host_files, ",mount_tag=host,readonly=on"),
       absl::StrCat("-virtfs ", host_files, ",mount_tag=shared"),
       "-initrd " + PathOfDescriptor(kQemuInitramfs)},
      " ");
  std::vector<std::string> parameters = CommonParameters(options);
  // An emulated timer on a busy host fails the kernel's check.
  parameters.emplace_back("console=ttyS0 panic=-1 mitigations=off no_timer_check edd=off");

  std::vector<std::string> arguments = absl::StrSplit(fixed, ' ');
  arguments.insert(arguments.begin(), program);
  arguments.insert(arguments.end(),
                   {"-kernel", kernel.image, "-append", absl::StrJoin(parameters, " ")});
  arguments.insert(arguments.end(), options.arguments.begin(), options.arguments.end());
  return arguments;
}

}  // namespace

absl::StatusOr<Machine> StartQemu(const MachineOptions& options, bool with_kvm) {
  const std::string program = FindProgram("qemu-system-x86_64");
  if (program.empty()) {
    return absl::NotFoundError(
        "qemu-system-x86_64 is not on the PATH; install the package qemu-system-x86");
  }
  DISKFARM_ASSIGN_OR_RETURN(const std::string image,
                            options.kernel.empty() ? FindKernelForQemu() : options.kernel);
  DISKFARM_ASSIGN_OR_RETURN(Kernel kernel, OpenKernel(image, options.modules));
  if (with_kvm) DISKFARM_RETURN_IF_ERROR(CheckKvm());
  DISKFARM_ASSIGN_OR_RETURN(const Fd initramfs, InitramfsFor(kernel, options, "9p",
                                                             {"virtio_pci", "9pnet_virtio", "9p"}));
  DISKFARM_ASSIGN_OR_RETURN(SocketPair scsi, MakeSocketPair());
  DISKFARM_ASSIGN_OR_RETURN(SocketPair link, MakeSocketPair());
  DISKFARM_ASSIGN_OR_RETURN(SocketPair log, MakeSocketPair());

  const Launch launch = {.arguments = QemuArguments(program, kernel, options, with_kvm),
                         .files = {{STDOUT_FILENO, log.theirs.get()},
                                   {STDERR_FILENO, log.theirs.get()},
                                   {kQemuInitramfs, initramfs.get()},
                                   {kQemuLog, log.theirs.get()},
                                   {kQemuLink, link.theirs.get()},
                                   {kQemuScsi, scsi.theirs.get()}}};
  DISKFARM_ASSIGN_OR_RETURN(std::unique_ptr<Child> process, Child::Start(launch));
  return Machine{.process = std::move(process),
                 .kernel = std::move(kernel),
                 .boot_limit = std::chrono::seconds(with_kvm ? 20 : 300),
                 .log = std::move(log.ours),
                 .link = std::move(link.ours),
                 .scsi = std::move(scsi.ours)};
}

}  // namespace diskfarm::guest
