#pragma once

#include <chrono>
#include <string>

namespace diskfarm::cli {

// Shows on standard error how far long work has come: on a terminal as one line that changes, and
// otherwise as a line now and then.
class StatusLine {
 public:
  StatusLine();
  StatusLine(const StatusLine&) = delete;
  StatusLine& operator=(const StatusLine&) = delete;
  ~StatusLine() { Clear(); }

  bool is_on_terminal() const { return is_on_terminal_; }

  // Starts the clock of a piece of work. One that is over within a second leaves nothing in a log.
  void Begin();
  // Whether it is time for another line. Once it has said so, the next is due after a pause.
  bool TakeTurn();
  double SecondsSinceBegin() const;

  void Show(const std::string& line) const;
  // Before anything else is printed.
  void Clear() const;

 private:
  using Clock = std::chrono::steady_clock;

  const bool is_on_terminal_;
  Clock::time_point start_;
  Clock::time_point next_;
};

// "40 s left", "12 min left".
std::string FormatTimeLeft(double seconds);

}  // namespace diskfarm::cli
