#include "clients/guest/uml_shim/registers.h"

#include <cpuid.h>
#include <elf.h>
#include <linux/ptrace.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>

namespace diskfarm::guest::shim {
namespace {

// The XSAVE area: Intel's Software Developer's Manual, volume 1, 13.4.
constexpr unsigned kXsaveLeaf = 0x0D;
constexpr size_t kSerialAt = 504;  // Among the bytes that are left to software.
constexpr size_t kComponentsInUseAt = 512;
constexpr unsigned kFirstExtendedComponent = 2;
// What it keeps of each thread, and what of that it puts into a signal's frame.
constexpr size_t kKeptBytes = 2696;
constexpr size_t kFrameBytes = 832;

// The first mistake: a signal's frame lacks the registers of AVX-512, so a handler that calls
// memcpy spoils the memcpy that it has interrupted. Each state therefore gets a serial number,
// which the frame does keep, and by which the rest is found again when the handler returns.
class InterruptedStates {
 public:
  void Number(char* state) {
    ++last_serial_;
    std::memcpy(state + kSerialAt, &last_serial_, sizeof last_serial_);
  }

  void Keep(const char* state) {
    const size_t slot = count_++ % kCapacity;
    serials_[slot] = SerialOf(state);
    std::memcpy(rests_[slot].data(), state + kFrameBytes, rests_[slot].size());
  }

  void Complete(char* state) const {
    const uint64_t serial = SerialOf(state);
    for (size_t slot = 0; serial != 0 && slot < std::min(count_, kCapacity); ++slot) {
      if (serials_[slot] == serial)
        std::memcpy(state + kFrameBytes, rests_[slot].data(), rests_[slot].size());
    }
  }

 private:
  // A handler gets its state back unless this many other signals come before it returns.
  static constexpr size_t kCapacity = 4096;

  static uint64_t SerialOf(const char* state) {
    uint64_t serial = 0;
    std::memcpy(&serial, state + kSerialAt, sizeof serial);
    return serial;
  }

  uint64_t last_serial_ = 0;
  size_t count_ = 0;
  std::array<uint64_t, kCapacity> serials_{};
  std::array<std::array<char, kKeptBytes - kFrameBytes>, kCapacity> rests_{};
};

// The second: the host takes a state back only whole, and on a CPU with AMX that is longer than
// what is kept, so the guest's first process dies. The rest can be empty, as no guest may use AMX.
class WholeState {
 public:
  iovec Around(const char* kept) {
    if (bytes_ == 0) Measure();
    std::memcpy(state_.data(), kept, kKeptBytes);
    *reinterpret_cast<uint64_t*>(&state_[kComponentsInUseAt]) &= components_kept_;
    return {state_.data(), bytes_};
  }

 private:
  void Measure() {
    unsigned bytes = 0, offset = 0, unused = 0;
    __cpuid_count(kXsaveLeaf, 0, unused, bytes, unused, unused);
    bytes_ = std::clamp<size_t>(bytes, kKeptBytes, state_.size());
    components_kept_ = (1 << kFirstExtendedComponent) - 1;
    for (unsigned component = kFirstExtendedComponent; component < 63; ++component) {
      __cpuid_count(kXsaveLeaf, component, bytes, offset, unused, unused);
      if (offset + bytes <= kKeptBytes) components_kept_ |= uint64_t{1} << component;
    }
  }

  alignas(64) std::array<char, 32 << 10> state_{};
  size_t bytes_ = 0;
  uint64_t components_kept_ = 0;
};

// One thread of User Mode Linux makes all its calls of ptrace.
InterruptedStates interrupted;
WholeState whole;
bool enters_handler = false;

}  // namespace

long GetVectorState(pid_t process, iovec& state) {
  const bool needs_mending = state.iov_len == kKeptBytes;
  const long result = syscall(SYS_ptrace, PTRACE_GETREGSET, process, NT_X86_XSTATE, &state);
  if (result == 0 && needs_mending) interrupted.Number(static_cast<char*>(state.iov_base));
  return result;
}

// A handler begins with its signal's number as the first argument, and as the third the context,
// which lies just above its return address. To take anything else for that does no harm.
void NoteResuming(const user_regs_struct& registers) {
  constexpr uint64_t kMostSignals = 64;
  enters_handler = registers.rdi >= 1 && registers.rdi <= kMostSignals && registers.rax == 0 &&
                   registers.rdx == registers.rsp + sizeof(void*);
}

long SetVectorState(pid_t process, const iovec& state) {
  iovec sent = state;
  if (state.iov_len == kKeptBytes) {
    char* const kept = static_cast<char*>(state.iov_base);
    interrupted.Complete(kept);
    if (enters_handler) interrupted.Keep(kept);
    sent = whole.Around(kept);
  }
  enters_handler = false;
  return syscall(SYS_ptrace, PTRACE_SETREGSET, process, NT_X86_XSTATE, &sent);
}

}  // namespace diskfarm::guest::shim
