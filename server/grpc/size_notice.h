// gRPC takes in all of a message once it is asked for one, and tells its size only then. So a
// replica that relays a call asks for a notice before each long answer, and first takes room for
// that. No protobuf message looks like a notice, since none starts with a zero.
#pragma once

#include <grpcpp/support/byte_buffer.h>

#include <array>
#include <optional>

#include "base/bytes.h"

namespace diskfarm::server {

inline constexpr const char* kNoticesHeader = "diskfarm-size-notices";
inline constexpr size_t kNoticeBytes = 8;

inline grpc::ByteBuffer SizeNoticeOf(uint32_t bytes) {
  std::array<uint8_t, kNoticeBytes> notice = {};
  StoreBig(notice, 4, 4, bytes);
  const grpc::Slice slice(notice.data(), notice.size());
  return {&slice, 1};
}

// Nothing if the message is no notice.
inline std::optional<size_t> SizeInNotice(const grpc::ByteBuffer& message) {
  grpc::Slice slice;
  if (message.Length() != kNoticeBytes || !message.DumpToSingleSlice(&slice).ok() ||
      *slice.begin() != 0) {
    return std::nullopt;
  }
  return LoadBig(ByteView(slice.begin(), slice.size()), 4, 4);
}

}  // namespace diskfarm::server
