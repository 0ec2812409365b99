// Messages of any type as gRPC's generic calls carry them.
#pragma once

#include <google/protobuf/message.h>
#include <grpcpp/support/byte_buffer.h>
#include <grpcpp/support/proto_buffer_reader.h>
#include <grpcpp/support/slice.h>

#include "base/require.h"

namespace diskfarm::rpc {

inline grpc::ByteBuffer Serialize(const google::protobuf::Message& message) {
  grpc::Slice slice(message.ByteSizeLong());
  const uint8_t* end = message.SerializeWithCachedSizesToArray(const_cast<uint8_t*>(slice.begin()));
  Require(end == slice.end(), "a message does not change while it is serialized");
  return {&slice, 1};
}

// Empties `buffer`. Returns whether it held such a message.
inline bool Parse(grpc::ByteBuffer& buffer, google::protobuf::Message& message) {
  bool is_parsed = false;
  if (buffer.Valid()) {
    grpc::ProtoBufferReader reader(&buffer);
    is_parsed = reader.status().ok() && message.ParseFromZeroCopyStream(&reader);
  }
  buffer.Clear();
  return is_parsed;
}

}  // namespace diskfarm::rpc
