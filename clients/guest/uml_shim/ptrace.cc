// Is preloaded into User Mode Linux, and mends its use of ptrace. It links nothing.
#include <cpuid.h>
#include <elf.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cstdint>
#include <cstring>

namespace {

// <sys/ptrace.h> declares a ptrace() that takes any arguments, so its numbers are repeated here.
constexpr int kPeekText = 1;
constexpr int kPeekUser = 3;
constexpr int kOldSetOptions = 21;
constexpr int kSetOptions = 0x4200;
constexpr int kSetRegisterSet = 0x4205;
constexpr uintptr_t kKillOnExit = 1 << 20;

// The XSAVE area: Intel's Software Developer's Manual, volume 1, 13.4.
constexpr unsigned kXsaveLeaf = 0x0D;
constexpr size_t kComponentsInUseAt = 512;
constexpr unsigned kFirstExtendedComponent = 2;

alignas(64) char whole_state[32 << 10];
size_t whole_bytes = 0;
uint64_t components_that_fit = 0;

void Measure(size_t short_bytes) {
  unsigned bytes = 0, offset = 0, unused = 0;
  __cpuid_count(kXsaveLeaf, 0, unused, bytes, unused, unused);
  whole_bytes = bytes;
  components_that_fit = (1 << kFirstExtendedComponent) - 1;
  for (unsigned component = kFirstExtendedComponent; component < 63; ++component) {
    __cpuid_count(kXsaveLeaf, component, bytes, offset, unused, unused);
    if (offset + bytes <= short_bytes) components_that_fit |= uint64_t{1} << component;
  }
}

// Before Linux 6.13, it keeps 2696 bytes of a process's registers, and the host takes them back
// only whole. On a CPU with AMX they are longer, and so its first process dies. The rest can be
// left empty, since no guest's process is ever allowed to use AMX.
long SetExtendedState(pid_t process, const iovec& state) {
  if (whole_bytes == 0) Measure(state.iov_len);
  iovec whole = state;
  if (state.iov_len < whole_bytes && whole_bytes <= sizeof whole_state) {
    std::memcpy(whole_state, state.iov_base, state.iov_len);
    *reinterpret_cast<uint64_t*>(whole_state + kComponentsInUseAt) &= components_that_fit;
    whole = {whole_state, whole_bytes};
  }
  return syscall(SYS_ptrace, kSetRegisterSet, process, NT_X86_XSTATE, &whole);
}

}  // namespace

extern "C" long ptrace(int request, pid_t process, uintptr_t address, uintptr_t data) {
  if (request == kSetRegisterSet && address == NT_X86_XSTATE)
    // NOLINTNEXTLINE(performance-no-int-to-ptr): its type depends on the request.
    return SetExtendedState(process, *reinterpret_cast<const iovec*>(data));
  // Otherwise a guest's processes would run on, on the host, once their kernel is killed.
  if (request == kOldSetOptions || request == kSetOptions) data |= kKillOnExit;
  if (request < kPeekText || request > kPeekUser)
    return syscall(SYS_ptrace, request, process, address, data);
  // As the C library does, it returns the word that was read.
  long word = 0;
  return syscall(SYS_ptrace, request, process, address, &word) < 0 ? -1 : word;
}
