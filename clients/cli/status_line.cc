#include "status_line.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <iostream>

#include "absl/strings/str_format.h"

namespace diskfarm::cli {
namespace {

constexpr std::chrono::milliseconds kPauseOnTerminal(100);
constexpr std::chrono::seconds kFirstPauseInLog(1);
constexpr std::chrono::seconds kPauseInLog(10);

}  // namespace

StatusLine::StatusLine() : is_on_terminal_(isatty(STDERR_FILENO) != 0) {}

void StatusLine::Begin() {
  start_ = Clock::now();
  next_ = is_on_terminal_ ? start_ : start_ + kFirstPauseInLog;
}

bool StatusLine::TakeTurn() {
  const Clock::time_point now = Clock::now();
  if (now < next_) return false;
  next_ = now + (is_on_terminal_ ? kPauseOnTerminal : kPauseInLog);
  return true;
}

double StatusLine::SecondsSinceBegin() const {
  return std::chrono::duration<double>(Clock::now() - start_).count();
}

void StatusLine::Show(const std::string& line) const {
  std::string shown = "diskfarm: " + line;
  // A line that wraps could not be replaced.
  if (winsize size{}; ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0)
    shown = shown.substr(0, size.ws_col - 1);
  Clear();
  std::cerr << shown + (is_on_terminal_ ? "" : "\n");
}

void StatusLine::Clear() const {
  if (is_on_terminal_) std::cerr << "\r\x1b[K";
}

std::string FormatTimeLeft(double seconds) {
  if (seconds < 120) return absl::StrFormat("%.0f s left", seconds);
  if (seconds < 7200) return absl::StrFormat("%.0f min left", seconds / 60);
  return absl::StrFormat("%.0f h left", seconds / 3600);
}

}  // namespace diskfarm::cli
