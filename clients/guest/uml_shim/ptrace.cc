// Is preloaded into User Mode Linux, in place of the C library's ptrace().
#include <elf.h>
#include <linux/ptrace.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cstdint>

#include "clients/guest/uml_shim/registers.h"

namespace shim = diskfarm::guest::shim;

extern "C" long ptrace(int request, pid_t process, uintptr_t address, void* data) {
  if (request == PTRACE_GETREGSET && address == NT_X86_XSTATE)
    return shim::GetVectorState(process, *static_cast<iovec*>(data));
  if (request == PTRACE_SETREGSET && address == NT_X86_XSTATE)
    return shim::SetVectorState(process, *static_cast<const iovec*>(data));
  if (request == PTRACE_SETREGS) shim::NoteResuming(*static_cast<const user_regs_struct*>(data));
  // Otherwise a guest's processes would run on, on the host, once their kernel is killed.
  if (request == PTRACE_OLDSETOPTIONS || request == PTRACE_SETOPTIONS) {
    return syscall(SYS_ptrace, request, process, address,
                   reinterpret_cast<uintptr_t>(data) | PTRACE_O_EXITKILL);
  }
  if (request < PTRACE_PEEKTEXT || request > PTRACE_PEEKUSR)
    return syscall(SYS_ptrace, request, process, address, data);
  // As the C library does, it returns the word that was read.
  long word = 0;
  return syscall(SYS_ptrace, request, process, address, &word) < 0 ? -1 : word;
}
