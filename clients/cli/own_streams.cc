#include "own_streams.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

#include <csignal>

namespace diskfarm::cli {
namespace {

guest::Fd CopyOf(int stream) { return guest::Fd(fcntl(stream, F_DUPFD_CLOEXEC, 0)); }

bool AreOneFile(int first, int second) {
  struct stat a {};
  struct stat b {};
  return fstat(first, &a) == 0 && fstat(second, &b) == 0 && a.st_dev == b.st_dev &&
         a.st_ino == b.st_ino;
}

// Ctrl-C is the program's, as on the host. But one that waits for its disk takes no signal, and one
// that ignores it must not trap the user.
guest::Link::Filter WatchForCtrlC(guest::Guest& guest, bool& was_typed) {
  return [&guest, &was_typed, in_a_row = 0](std::string_view keys) mutable {
    for (const char key : keys) in_a_row = key == CINTR ? in_a_row + 1 : 0;
    was_typed = in_a_row > 0;
    if (in_a_row >= 3 || (in_a_row > 0 && guest.LongestDiskWait() > std::chrono::milliseconds(200)))
      guest.Interrupt();
    return true;
  };
}

}  // namespace

OwnStreams::OwnStreams(guest::Job& job, guest::Guest& guest) {
  job.streams.output.file = CopyOf(STDOUT_FILENO);
  job.streams.error.file = CopyOf(STDERR_FILENO);
  job.process.joins_outputs = AreOneFile(STDOUT_FILENO, STDERR_FILENO);
  for (const int output : {STDERR_FILENO, STDOUT_FILENO}) {
    winsize size{};
    if (ioctl(output, TIOCGWINSZ, &size) != 0) continue;
    job.process.terminal_streams |= 1 << output;
    job.process.rows = size.ws_row;
    job.process.columns = size.ws_col;
    job.streams.terminal = output;
  }
  termios mode{};
  const bool reads_terminal = tcgetattr(STDIN_FILENO, &mode) == 0;
  // To read it from the background would stop this process. If that comes later, its input ends.
  std::signal(SIGTTIN, SIG_IGN);
  const pid_t foreground = tcgetpgrp(STDIN_FILENO);
  if (reads_terminal && foreground > 0 && foreground != getpgrp()) return;
  job.streams.input = CopyOf(STDIN_FILENO);
  if (!reads_terminal || job.streams.terminal != STDOUT_FILENO) return;

  job.process.terminal_streams |= 1 << STDIN_FILENO;
  job.streams.input_filter = WatchForCtrlC(guest, last_key_was_ctrl_c_);
  terminal_before_ = mode;
  cfmakeraw(&mode);
  mode.c_oflag = terminal_before_->c_oflag;
  tcsetattr(STDIN_FILENO, TCSADRAIN, &mode);
}

OwnStreams::~OwnStreams() {
  if (terminal_before_) tcsetattr(STDIN_FILENO, TCSADRAIN, &*terminal_before_);
}

void PassOnCtrlC() {
  if (tcgetpgrp(STDIN_FILENO) == getpgrp()) kill(0, SIGINT);
  std::raise(SIGINT);
}

guest::Streams OwnStreams::ToStandardError() {
  return {.output = {CopyOf(STDERR_FILENO)}, .error = {CopyOf(STDERR_FILENO)}};
}

void FillClosedStreams() {
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(stream, F_GETFD) < 0) open("/dev/null", O_RDONLY);  // So a write still fails.
  }
}

}  // namespace diskfarm::cli
