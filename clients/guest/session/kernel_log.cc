#include "clients/guest/session/kernel_log.h"

#include <array>
#include <cerrno>

namespace diskfarm::guest {

KernelLog::KernelLog(PollLoop& loop, Fd console, std::function<void(const std::string&)> on_line)
    : console_(std::move(console)),
      on_line_(std::move(on_line)),
      watch_(loop.Add(console_.get(), POLLIN, [this] { ReadAll(); })) {}

uint64_t KernelLog::count() {
  ReadAll();
  return count_;
}

std::vector<std::string> KernelLog::Since(uint64_t count) {
  ReadAll();
  const auto wanted = static_cast<ptrdiff_t>(std::min<uint64_t>(count_ - count, lines_.size()));
  return {lines_.end() - wanted, lines_.end()};
}

void KernelLog::ReadAll() {
  std::array<char, 256 << 10> buffer;  // More than the socket holds.
  const ssize_t got = read(console_.get(), buffer.data(), buffer.size());
  if (got == 0 || (got < 0 && errno != EAGAIN)) watch_.reset();
  for (const char c : std::string_view(buffer.data(), std::max<ssize_t>(got, 0))) {
    if (c != '\n' && c != '\r' && unfinished_.size() < kMaxLineBytes) unfinished_ += c;
    if (c != '\n' || unfinished_.empty()) continue;
    if (on_line_) on_line_(unfinished_);
    lines_.push_back(std::exchange(unfinished_, ""));
    if (lines_.size() > kMaxLines) lines_.pop_front();
    ++count_;
  }
}

}  // namespace diskfarm::guest
