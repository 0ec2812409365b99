// What the code that sees gRPC itself has in common.
#pragma once

#include <grpcpp/grpcpp.h>

#include <memory>

#include "base/callback.h"

namespace diskfarm::server {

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

}  // namespace diskfarm::server
