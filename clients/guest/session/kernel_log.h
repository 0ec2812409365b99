#pragma once

#include <deque>
#include <string>
#include <vector>

#include "clients/guest/link/poll_loop.h"

namespace diskfarm::guest {

// The latest lines of a machine's console.
class KernelLog {
 public:
  static constexpr size_t kMaxLines = 100;
  static constexpr size_t kMaxLineBytes = 1024;

  // `on_line`, if set, sees each line as it comes.
  KernelLog(PollLoop& loop, Fd console, std::function<void(const std::string&)> on_line);

  // How many lines there have been.
  uint64_t count();
  // Those that are kept, of the lines after the first `count`.
  std::vector<std::string> Since(uint64_t count);

 private:
  void ReadAll();

  const Fd console_;
  const std::function<void(const std::string&)> on_line_;
  std::shared_ptr<PollLoop::Watch> watch_;
  std::string unfinished_;
  std::deque<std::string> lines_;
  uint64_t count_ = 0;
};

}  // namespace diskfarm::guest
