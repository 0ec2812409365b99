// The requests of virtio-scsi (Virtual I/O Device 1.1, 5.6.6) to and from the API's messages.
#pragma once

#include <linux/virtio_scsi.h>

#include <optional>

#include "clients/guest/device/virtqueue.h"
#include "diskfarm/v1/commands.pb.h"

namespace diskfarm::guest {

inline constexpr uint32_t kMaxLun = 16383;
inline constexpr size_t kMaxTargets = 256;

struct ScsiRequest {
  size_t target = 0;
  v1::Submission submission;
  // If set, the request ends at once with this VIRTIO_SCSI_S_ code.
  std::optional<uint8_t> refusal;
};

// A request of a command queue, and one of the control queue.
ScsiRequest ParseCommand(const Chain& chain);
ScsiRequest ParseControl(const Chain& chain);

// Each writes the answer to such a request, and returns how many bytes that is.
uint32_t WriteResult(const Chain& command, const v1::CommandResult& result);
uint32_t WriteResult(const Chain& control, const v1::FunctionResult& result);
// With a VIRTIO_SCSI_S_ code alone.
uint32_t WriteCommandResponse(const Chain& command, uint8_t response);
uint32_t WriteControlResponse(const Chain& control, uint8_t response);

// What tells a driver of a unit that has come, gone or changed its size.
std::optional<virtio_scsi_event> EventFor(size_t target, const v1::UnitChange& change);

}  // namespace diskfarm::guest
