#pragma once

#include <grpcpp/generic/async_generic_service.h>

#include <optional>

#include "server/grpc/call.h"

namespace diskfarm::server {

// Counts the calls that exist.
class CallCount {
 public:
  void Add(int change);
  void AwaitNone();

 private:
  Mutex mutex_;
  CondVar none_left_;
  int calls_ ABSL_GUARDED_BY(mutex_) = 0;
};

// On the wire every kind of method is a stream of messages each way, so one kind of call serves
// all. The completion queue API is used since this gRPC's callback API can stall a call for 100 ms.
class GrpcCall final : public Call, public std::enable_shared_from_this<GrpcCall> {
 public:
  explicit GrpcCall(CallCount& count);

  // Runs `started` when a client has made this call.
  void Await(grpc::AsyncGenericService& service, grpc::ServerCompletionQueue& queue,
             Callback<> started);
  const grpc::GenericServerContext& context() const { return context_; }

  std::string Metadata(absl::string_view key) const override;
  std::chrono::system_clock::time_point deadline() const override { return context_.deadline(); }
  void Read(google::protobuf::Message& message, Done done) override;
  void Write(const google::protobuf::Message& message, Callback<bool> done) override;
  void Finish(const absl::Status& status, const google::protobuf::Message* last) override;
  void OnCancel(Callback<> cancelled) override;
  void CountAgainst(Costs costs) override;

 private:
  // Runs `send` once the caller has been told the message's size, if it is to be.
  template <typename Send>
  void AfterNotice(const grpc::ByteBuffer& message, Send send);
  void EndWrite();
  void End();

  const std::unique_ptr<CallCount, void (*)(CallCount*)>
      counted_;  // Goes last, after gRPC's objects.
  grpc::GenericServerContext context_;
  grpc::GenericServerAsyncReaderWriter stream_{&context_};
  grpc::ByteBuffer received_;
  Mutex mutex_;
  bool writing_ ABSL_GUARDED_BY(mutex_) = false;
  bool finished_ ABSL_GUARDED_BY(mutex_) = false;
  bool over_ ABSL_GUARDED_BY(mutex_) = false;
  std::optional<grpc::Status> postponed_ ABSL_GUARDED_BY(mutex_);
  Callback<> cancelled_ ABSL_GUARDED_BY(mutex_);
  Costs costs_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace diskfarm::server
