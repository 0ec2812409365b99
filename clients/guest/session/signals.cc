#include "clients/guest/session/signals.h"

#include <sys/eventfd.h>

#include <atomic>
#include <cerrno>
#include <csignal>

namespace diskfarm::guest {
namespace {

std::atomic<int> stop_signal = 0;
std::atomic<int> signal_descriptor = -1;

void NoteSignal(int signal) {
  const int saved = errno;
  if (signal != SIGWINCH) stop_signal = signal;
  eventfd_write(signal_descriptor, 1);
  errno = saved;
}

}  // namespace

void CatchSignals(SecondSignal second) {
  signal_descriptor = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGCHLD, SIG_DFL);  // A parent that ignores it would hide our children's ends.
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGWINCH}) {
    struct sigaction action {};
    sigaction(signal, nullptr, &action);
    if (action.sa_handler == SIG_IGN) continue;
    action.sa_handler = NoteSignal;
    const bool stays = signal == SIGWINCH || second == SecondSignal::kIsNoted;
    action.sa_flags = stays ? SA_RESTART : SA_RESTART | SA_RESETHAND;
    sigaction(signal, &action, nullptr);
  }
}

int SignalDescriptor() { return signal_descriptor; }

void ClearSignalDescriptor() {
  eventfd_t count = 0;
  eventfd_read(signal_descriptor, &count);
  if (stop_signal != 0) eventfd_write(signal_descriptor, 1);
}

int StopSignal() { return stop_signal; }

absl::Status CheckNoStopSignal() {
  return stop_signal == 0 ? absl::OkStatus() : absl::CancelledError("interrupted");
}

void DieOfStopSignal() {
  if (stop_signal == 0) return;
  std::signal(stop_signal, SIG_DFL);
  std::raise(stop_signal);
}

}  // namespace diskfarm::guest
