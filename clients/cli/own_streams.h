#pragma once

#include <termios.h>

#include "clients/guest/session/session.h"

namespace diskfarm::cli {

// Lends the CLI's three streams to a job. A stream that is a terminal is one for the job too. If it
// both reads and writes one, the keys go to the guest as they are typed, while this object lasts.
class OwnStreams {
 public:
  OwnStreams(guest::Job& job, guest::Guest& guest);
  OwnStreams(const OwnStreams&) = delete;
  OwnStreams& operator=(const OwnStreams&) = delete;
  ~OwnStreams();

  bool last_key_was_ctrl_c() const { return last_key_was_ctrl_c_; }

  // No input, and both outputs to standard error: for what runs beside the user's command.
  static guest::Streams ToStandardError();

 private:
  std::optional<termios> terminal_before_;
  bool last_key_was_ctrl_c_ = false;
};

// Sends the signal that the terminal would have sent, so that a loop or script around the CLI ends.
void PassOnCtrlC();

// Opens /dev/null for any of the three that is closed, so that no other file takes its number.
void FillClosedStreams();

}  // namespace diskfarm::cli
