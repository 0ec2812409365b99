#include "proto/rpc/blocking_calls.h"

#include <grpcpp/channel.h>

#include "base/require.h"
#include "proto/rpc/messages.h"

namespace diskfarm::rpc {

grpc::Status CallAndWait(const std::shared_ptr<grpc::Channel>& channel, const std::string& path,
                         grpc::ClientContext& context, const google::protobuf::Message& request,
                         google::protobuf::Message& response) {
  grpc::CompletionQueue queue;
  const auto call =
      grpc::GenericStub(channel).PrepareUnaryCall(&context, path, Serialize(request), &queue);
  grpc::ByteBuffer received;
  grpc::Status status;
  call->StartCall();
  call->Finish(&received, &status, &status);
  void* tag = nullptr;
  bool ok = false;
  Require(queue.Next(&tag, &ok), "a call ends before its queue");
  if (!status.ok() || Parse(received, response)) return status;
  return {grpc::INTERNAL, "the answer is not a " + std::string(response.GetTypeName())};
}

BlockingStream::BlockingStream(const std::shared_ptr<grpc::Channel>& channel,
                               const std::string& path, grpc::ClientContext& context)
    : stream_(grpc::GenericStub(channel).PrepareCall(&context, path, &queue_)) {
  Operation start;
  stream_->StartCall(&start);
  Await(start);  // A failure shows at the first read.
}

bool BlockingStream::Write(const google::protobuf::Message& request) {
  Operation write;
  stream_->Write(Serialize(request), &write);
  return Await(write);
}

bool BlockingStream::Read(google::protobuf::Message& response) {
  Operation read;
  grpc::ByteBuffer received;
  stream_->Read(&received, &read);
  return Await(read) && Parse(received, response);
}

void BlockingStream::CloseWrites() {
  Operation close;
  stream_->WritesDone(&close);
  Await(close);
}

grpc::Status BlockingStream::Finish() {
  Operation finish;
  grpc::Status status;
  stream_->Finish(&status, &finish);
  Await(finish);
  return status;
}

// A call has one queue. So one of the threads that wait takes the results of all.
bool BlockingStream::Await(const Operation& operation) {
  const MutexLock lock(mutex_);
  while (!operation.has_ended) {
    if (std::exchange(is_polled_, true)) {
      ended_.Wait(mutex_);
      continue;
    }
    void* tag = nullptr;
    bool ok = false;
    mutex_.Unlock();
    Require(queue_.Next(&tag, &ok), "an operation ends before its queue");
    mutex_.Lock();
    *static_cast<Operation*>(tag) = {true, ok};
    is_polled_ = false;
    ended_.NotifyAll();
  }
  return operation.succeeded;
}

}  // namespace diskfarm::rpc
