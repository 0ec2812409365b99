// What the code that sees gRPC itself has in common.
#pragma once

#include <grpcpp/grpcpp.h>
#include <grpcpp/impl/codegen/proto_utils.h>

#include <memory>

#include "storage/block_store.h"

namespace diskfarm::server {

using Codec = grpc::SerializationTraits<google::protobuf::Message>;

// A completion queue's tag: what to do when the operation ends. It runs once.
inline void* Then(Callback<bool> next) { return new Callback<bool>(std::move(next)); }

// Runs the queue's tags until it is shut down.
inline void RunTags(grpc::CompletionQueue& queue) {
  void* tag = nullptr;
  for (bool ok = false; queue.Next(&tag, &ok);) {
    const std::unique_ptr<Callback<bool>> next(static_cast<Callback<bool>*>(tag));
    (*next)(ok);
  }
}

inline grpc::ByteBuffer Serialize(const google::protobuf::Message& message) {
  grpc::Slice slice(message.ByteSizeLong());
  message.SerializeWithCachedSizesToArray(const_cast<uint8_t*>(slice.begin()));
  return {&slice, 1};
}

}  // namespace diskfarm::server
