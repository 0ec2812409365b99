// Calls of any method, by its path, that block their thread.
#pragma once

#include <google/protobuf/message.h>
#include <grpcpp/generic/generic_stub.h>

#include <memory>
#include <string>

#include "base/mutex.h"

namespace diskfarm::rpc {

grpc::Status CallAndWait(const std::shared_ptr<grpc::Channel>& channel, const std::string& path,
                         grpc::ClientContext& context, const google::protobuf::Message& request,
                         google::protobuf::Message& response);

// One thread may read while another writes. The context must outlive it.
class BlockingStream {
 public:
  BlockingStream(const std::shared_ptr<grpc::Channel>& channel, const std::string& path,
                 grpc::ClientContext& context);

  // These return false once the call is over.
  bool Write(const google::protobuf::Message& request);
  bool Read(google::protobuf::Message& response);
  void CloseWrites();
  // Call it once a read has failed.
  grpc::Status Finish();

 private:
  // Its address is an operation's tag.
  struct Operation {
    bool has_ended = false;
    bool succeeded = false;
  };

  bool Await(const Operation& operation) ABSL_LOCKS_EXCLUDED(mutex_);

  grpc::CompletionQueue queue_;
  const std::unique_ptr<grpc::GenericClientAsyncReaderWriter> stream_;
  Mutex mutex_;
  CondVar ended_;
  bool is_polled_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace diskfarm::rpc
