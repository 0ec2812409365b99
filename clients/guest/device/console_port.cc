#include "clients/guest/device/console_port.h"

#include <linux/virtio_console.h>
#include <sys/socket.h>

namespace diskfarm::guest {
namespace {

// 5.3.2.
enum ConsoleQueue { kPortToGuest, kPortFromGuest, kControlToGuest, kControlFromGuest, kQueueCount };

constexpr size_t kMostWaitingBytes = 256 << 10;
// What a full queue of Linux's can hold.
constexpr size_t kMostBytesAtStop = 32 << 20;
constexpr size_t kMostControlMessages = 16;

}  // namespace

ConsolePort::ConsolePort(PollLoop& loop, Fd socket)
    : VirtioDevice(kQueueCount),
      socket_(std::move(socket)),
      watch_(loop.Add(socket_.get(), POLLIN, [this] { Exchange(); })) {}

void ConsolePort::Close() {
  closing_ = true;
  Exchange();
}

uint64_t ConsolePort::Features() const { return 1 << VIRTIO_CONSOLE_F_MULTIPORT; }

std::string ConsolePort::Config() const {
  return std::string(BytesOf(virtio_console_config{.max_nr_ports = 1}));
}

void ConsolePort::OnKick(size_t /*index*/) {
  ServeControl();
  Exchange();
}

// The memory of a machine that was killed still has what it had sent.
void ConsolePort::OnStop(size_t index) {
  if (index == kPortFromGuest) TakeFromGuest(kMostBytesAtStop);
}

// 5.3.6.2.
void ConsolePort::ServeControl() {
  const auto answer = [this](uint16_t event) {
    if (control_messages_.size() < kMostControlMessages)
      control_messages_.emplace_back(BytesOf(virtio_console_control{0, event, 1}));
  };
  while (const std::optional<Chain> chain = queue(kControlFromGuest).Pop()) {
    const auto message =
        StructOf<virtio_console_control>(chain->Read(0, sizeof(virtio_console_control)));
    queue(kControlFromGuest).Push(*chain, 0);
    if (message.event == VIRTIO_CONSOLE_DEVICE_READY) answer(VIRTIO_CONSOLE_PORT_ADD);
    if (message.event == VIRTIO_CONSOLE_PORT_READY) answer(VIRTIO_CONSOLE_PORT_OPEN);
    if (message.event == VIRTIO_CONSOLE_PORT_OPEN) guest_has_opened_ = message.value != 0;
  }
  for (std::optional<Chain> chain;
       !control_messages_.empty() && (chain = queue(kControlToGuest).Pop());
       control_messages_.pop_front()) {
    chain->Write(0, control_messages_.front());
    queue(kControlToGuest)
        .Push(*chain,
              std::min<uint64_t>(control_messages_.front().size(), chain->writable_bytes()));
  }
  queue(kControlFromGuest).Notify();
  queue(kControlToGuest).Notify();
}

void ConsolePort::Exchange() {
  do {
    TakeFromGuest(kMostWaitingBytes);
    if (from_guest_.empty()) break;
    const ssize_t sent = send(socket_.get(), from_guest_.data(), from_guest_.size(), MSG_NOSIGNAL);
    if (sent < 0 && errno == EAGAIN) break;
    from_guest_.erase(0, sent < 0 ? from_guest_.size() : sent);
  } while (from_guest_.empty());
  if (closing_ && from_guest_.empty()) shutdown(socket_.get(), SHUT_RDWR);

  if (to_guest_.empty() && !socket_has_ended_) {
    char buffer[64 << 10];
    const ssize_t got = read(socket_.get(), buffer, sizeof buffer);
    if (got > 0) to_guest_.assign(buffer, got);
    socket_has_ended_ = got == 0 || (got < 0 && errno != EAGAIN);
  }
  GiveToGuest();
  watch_->events =
      (to_guest_.empty() && !socket_has_ended_ ? POLLIN : 0) | (from_guest_.empty() ? 0 : POLLOUT);
}

void ConsolePort::TakeFromGuest(size_t most_waiting) {
  Virtqueue& sent = queue(kPortFromGuest);
  for (std::optional<Chain> chain; from_guest_.size() < most_waiting && (chain = sent.Pop());) {
    from_guest_ += chain->Read(0, kMostWaitingBytes);
    sent.Push(*chain, 0);
  }
  sent.Notify();
}

// Linux drops what comes while its port is closed.
void ConsolePort::GiveToGuest() {
  Virtqueue& buffers = queue(kPortToGuest);
  absl::string_view rest = to_guest_;
  for (std::optional<Chain> chain; guest_has_opened_ && !rest.empty() && (chain = buffers.Pop());) {
    const absl::string_view part = rest.substr(0, chain->writable_bytes());
    chain->Write(0, part);
    buffers.Push(*chain, part.size());
    rest.remove_prefix(part.size());
  }
  to_guest_.erase(0, to_guest_.size() - rest.size());
  buffers.Notify();
}

}  // namespace diskfarm::guest
