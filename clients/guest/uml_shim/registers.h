// Before Linux 6.13, User Mode Linux mishandles the vector registers of today's CPUs in two ways.
// These stand in for its calls of ptrace, and mend both.
#pragma once

#include <sys/types.h>
#include <sys/uio.h>
#include <sys/user.h>

namespace diskfarm::guest::shim {

// PTRACE_GETREGSET and PTRACE_SETREGSET, with NT_X86_XSTATE.
long GetVectorState(pid_t process, iovec& state);
long SetVectorState(pid_t process, const iovec& state);

// Call it on PTRACE_SETREGS, which comes just before the second.
void NoteResuming(const user_regs_struct& registers);

}  // namespace diskfarm::guest::shim
