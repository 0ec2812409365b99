// The signals that ask the CLI to stop, which it must hear of to leave nothing behind.
#pragma once

#include "absl/status/status.h"

namespace diskfarm::guest {

// What a second stop signal does. `timeout` sends two at once.
enum class SecondSignal { kEndsProcess, kIsNoted };

// From now on SIGINT, SIGTERM, SIGHUP and SIGQUIT are only noted, unless they are ignored, and a
// write to a closed pipe is an error.
void CatchSignals(SecondSignal second = SecondSignal::kEndsProcess);

// Becomes readable when the terminal's size changes, until it is cleared. After one of those four
// it stays so, since each thread must see that.
int SignalDescriptor();
void ClearSignalDescriptor();

// The signal that has asked for a stop; zero for none.
int StopSignal();
// CANCELLED if there is one.
absl::Status CheckNoStopSignal();
// Ends the process as that signal would have, if there is one, so that a shell's loop ends too.
void DieOfStopSignal();

}  // namespace diskfarm::guest
