#include "clients/guest/machine/kvm.h"

#include <fcntl.h>
#include <linux/kvm.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include <chrono>
#include <cstring>
#include <ctime>

#include "absl/cleanup/cleanup.h"
#include "base/files.h"
#include "clients/guest/link/fd.h"

namespace diskfarm::guest {
namespace {

constexpr size_t kPageBytes = 4096;
// A CPU starts 16 bytes below 4 GiB.
constexpr uint64_t kLastPage = 0xFFFFF000;
constexpr size_t kResetVector = 0xFF0;
// mov cx, 0xFFFF; again: dec cx; jnz again; hlt
constexpr unsigned char kCountDown[] = {0xB9, 0xFF, 0xFF, 0x49, 0x75, 0xFD, 0xF4};
// A CPU needs about 0.1 ms for that, and an interpreter 100 ms.
constexpr std::chrono::milliseconds kMostTimeToCount(10);

// Unlike the time of day, it does not depend on how busy the host is.
std::chrono::nanoseconds OwnCpuTime() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

}  // namespace

absl::Status CheckKvm() {
  const Fd kvm(open("/dev/kvm", O_RDWR | O_CLOEXEC));
  if (!kvm) return text::FileError("open", "/dev/kvm");
  void* const page =
      mmap(nullptr, kPageBytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (page == MAP_FAILED) return text::FileError("use", "/dev/kvm");
  const absl::Cleanup unmap = [page] { munmap(page, kPageBytes); };
  std::memcpy(static_cast<char*>(page) + kResetVector, kCountDown, sizeof kCountDown);

  const Fd machine(ioctl(kvm.get(), KVM_CREATE_VM, 0));
  const kvm_userspace_memory_region memory = {.guest_phys_addr = kLastPage,
                                              .memory_size = kPageBytes,
                                              .userspace_addr = reinterpret_cast<uintptr_t>(page)};
  if (!machine || ioctl(machine.get(), KVM_SET_USER_MEMORY_REGION, &memory) != 0)
    return text::FileError("use", "/dev/kvm");
  const Fd cpu(ioctl(machine.get(), KVM_CREATE_VCPU, 0));
  const std::chrono::nanoseconds start = OwnCpuTime();
  while (!cpu || ioctl(cpu.get(), KVM_RUN, 0) != 0) {
    if (errno != EINTR) return text::FileError("use", "/dev/kvm");
  }
  if (OwnCpuTime() - start <= kMostTimeToCount) return absl::OkStatus();
  return absl::FailedPreconditionError("KVM only interprets instructions here");
}

}  // namespace diskfarm::guest
