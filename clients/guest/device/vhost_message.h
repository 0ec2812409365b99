// Messages of the vhost-user protocol, as QEMU's docs/interop/vhost-user.rst defines it.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "clients/guest/link/fd.h"

namespace diskfarm::guest {

enum class VhostRequest : uint32_t {
  kGetFeatures = 1,
  kSetFeatures = 2,
  kSetOwner = 3,
  kResetOwner = 4,
  kSetMemoryTable = 5,
  kSetRingSize = 8,
  kSetRingAddresses = 9,
  kSetRingBase = 10,
  kGetRingBase = 11,
  kSetRingKick = 12,
  kSetRingCall = 13,
  kSetRingError = 14,
  kGetProtocolFeatures = 15,
  kSetProtocolFeatures = 16,
  kGetQueueCount = 17,
  kSetRingEnabled = 18,
  kSetBackEndChannel = 21,
  kGetConfig = 24,
  kSetConfig = 25,
};

struct VhostHeader {
  static constexpr uint32_t kVersion = 1;
  static constexpr uint32_t kVersionMask = 3;
  static constexpr uint32_t kIsReply = 4;
  static constexpr uint32_t kNeedsReply = 8;

  VhostRequest request;
  uint32_t flags;
  uint32_t payload_bytes;
};

struct VhostMessage {
  VhostHeader header{};
  std::string payload;
  std::vector<Fd> files;
};

// Reads messages from a socket, in whatever pieces they come.
class VhostReader {
 public:
  static constexpr size_t kMaxPayloadBytes = 4096;
  static constexpr size_t kMaxFiles = 8;

  // Nothing if the next message is not whole yet. The socket's end gives OUT_OF_RANGE.
  absl::StatusOr<std::optional<VhostMessage>> Read(int socket);

 private:
  // Returns false if the socket has nothing now.
  absl::StatusOr<bool> Receive(int socket, size_t bytes);

  std::string received_;
  std::vector<Fd> files_;
};

}  // namespace diskfarm::guest
