#pragma once

#include <sys/types.h>

#include <array>

#include "clients/guest/link/fd.h"
#include "clients/guest/link/messages.h"

namespace diskfarm::guest::init {

struct Spawned {
  pid_t pid = 0;
  // The init's non-blocking ends of the standard streams. A second output on the terminal has none.
  std::array<Fd, 3> streams;
  Fd terminal;
  Fd failure;  // Once it has ended, this has the reason if its folder or user could not be set.
};

// Starts a process in a session of its own. If its program cannot be run, it says why on its
// standard error and exits as a shell would: with 127 if there is none, and else with 126.
Spawned Spawn(Process process);

void ResizeTerminal(const Fd& terminal, uint32_t rows, uint32_t columns);

}  // namespace diskfarm::guest::init
