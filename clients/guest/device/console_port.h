#pragma once

#include <deque>

#include "clients/guest/device/virtio_device.h"
#include "clients/guest/link/poll_loop.h"

namespace diskfarm::guest {

// A virtio console (Virtual I/O Device 1.1, 5.3) with one raw port, which it joins to a socket.
// QEMU has such a device of its own. User Mode Linux has only terminals, which read a byte at a
// time.
class ConsolePort final : public VirtioDevice {
 public:
  // The socket must be non-blocking.
  ConsolePort(PollLoop& loop, Fd socket);

  // Closes the socket, once it has all that the guest has sent.
  void Close();

  uint64_t Features() const override;
  std::string Config() const override;
  void OnKick(size_t index) override;
  void OnStop(size_t index) override;

 private:
  void Exchange();
  void ServeControl();
  void TakeFromGuest(size_t most_waiting);
  void GiveToGuest();

  const Fd socket_;
  const std::shared_ptr<PollLoop::Watch> watch_;
  std::deque<std::string> control_messages_;
  std::string to_guest_;
  std::string from_guest_;
  bool guest_has_opened_ = false;
  bool socket_has_ended_ = false;
  bool closing_ = false;
};

}  // namespace diskfarm::guest
