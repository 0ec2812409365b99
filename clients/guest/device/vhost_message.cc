#include "clients/guest/device/vhost_message.h"

#include <sys/socket.h>

#include <array>
#include <cstring>

#include "base/status_macros.h"
#include "clients/guest/device/virtio_device.h"

namespace diskfarm::guest {

absl::StatusOr<std::optional<VhostMessage>> VhostReader::Read(int socket) {
  while (true) {
    const bool has_header = received_.size() >= sizeof(VhostHeader);
    const auto header = StructOf<VhostHeader>(received_);
    if (has_header && ((header.flags & VhostHeader::kVersionMask) != VhostHeader::kVersion ||
                       header.payload_bytes > kMaxPayloadBytes)) {
      return absl::InvalidArgumentError("the front end does not speak version 1 of vhost-user");
    }
    const size_t whole = sizeof header + (has_header ? header.payload_bytes : 0);
    if (received_.size() == whole) {
      return VhostMessage{header, std::exchange(received_, "").substr(sizeof header),
                          std::exchange(files_, {})};
    }
    DISKFARM_ASSIGN_OR_RETURN(const bool has_more, Receive(socket, whole - received_.size()));
    if (!has_more) return std::nullopt;
  }
}

absl::StatusOr<bool> VhostReader::Receive(int socket, size_t bytes) {
  std::string data(bytes, '\0');
  iovec vector = {data.data(), data.size()};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(kMaxFiles * sizeof(int))> control{};
  msghdr message = {.msg_iov = &vector,
                    .msg_iovlen = 1,
                    .msg_control = control.data(),
                    .msg_controllen = control.size()};
  const ssize_t got = recvmsg(socket, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
  if (got < 0 && (errno == EAGAIN || errno == EINTR)) return false;
  if (got <= 0) return absl::OutOfRangeError("the front end has left");
  for (cmsghdr* it = CMSG_FIRSTHDR(&message); it != nullptr; it = CMSG_NXTHDR(&message, it)) {
    if (it->cmsg_level != SOL_SOCKET || it->cmsg_type != SCM_RIGHTS) continue;
    for (size_t at = 0; CMSG_LEN(at + sizeof(int)) <= it->cmsg_len; at += sizeof(int)) {
      int file = -1;
      std::memcpy(&file, CMSG_DATA(it) + at, sizeof file);
      files_.emplace_back(file);
    }
  }
  if ((message.msg_flags & MSG_CTRUNC) != 0 || files_.size() > kMaxFiles)
    return absl::InvalidArgumentError("a vhost-user message has over 8 descriptors");
  received_.append(data, 0, got);
  return true;
}

}  // namespace diskfarm::guest
