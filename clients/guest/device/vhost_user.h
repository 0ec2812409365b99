#pragma once

#include <functional>

#include "clients/guest/device/vhost_message.h"
#include "clients/guest/device/virtio_device.h"
#include "clients/guest/link/poll_loop.h"

namespace diskfarm::guest {

// The back end of one vhost-user connection, on which a machine reaches a device. The loop and the
// device must outlive it.
class VhostUser {
 public:
  // `on_end` runs once, with OK if the front end has left, and otherwise with the rule that it or
  // its guest has broken. The queues have stopped by then. It may destroy this object.
  VhostUser(PollLoop& loop, Fd socket, VirtioDevice& device,
            std::function<void(const absl::Status&)> on_end);
  VhostUser(const VhostUser&) = delete;
  VhostUser& operator=(const VhostUser&) = delete;
  ~VhostUser();

 private:
  struct Ring {
    Virtqueue::Layout layout;
    uint16_t base = 0;
    bool enabled = true;  // Front ends differ in whether they enable a ring, so this is lenient.
    Fd kick;
    std::shared_ptr<PollLoop::Watch> watch;
  };
  // The payload of the answer, if the request has one of its own.
  using Reply = absl::StatusOr<std::optional<std::string>>;

  void OnReadable();
  absl::Status Serve(VhostMessage& message);
  Reply Handle(VhostMessage& message);
  Reply HandleForRing(VhostMessage& message);
  Reply GetConfig(const VhostMessage& message) const;
  absl::Status SetMemoryTable(const VhostMessage& message);
  absl::Status SetKick(size_t index, Fd kick);
  // Starts the ring's queue if it has all that it needs.
  absl::Status StartQueue(size_t index);
  void StopQueue(size_t index);
  void StopAll();
  void OnKick(size_t index);
  absl::Status CheckQueues();
  void End(const absl::Status& status);

  PollLoop& loop_;
  const Fd socket_;
  VirtioDevice& device_;
  std::function<void(const absl::Status&)> on_end_;
  std::shared_ptr<PollLoop::Watch> watch_;
  VhostReader reader_;
  std::shared_ptr<const GuestMemory> memory_;
  std::vector<Ring> rings_;
  bool has_owner_ = false;
  Fd back_end_channel_;  // Never used, but User Mode Linux takes its closing for an error.
};

}  // namespace diskfarm::guest
