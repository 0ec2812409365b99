#pragma once

#include <grpcpp/generic/generic_stub.h>

#include <memory>

#include "proto/methods.h"
#include "server/grpc/forwarder.h"
#include "server/grpc/request_room.h"

namespace diskfarm::server {

// Passes one call on to another replica. It copies one message at a time in each direction, so each
// side slows the other as usual. Requests count against the namespace's `intake` here and answers
// against its `replies`, and one whose size is known beforehand waits for room.
class Relay : public std::enable_shared_from_this<Relay> {
 public:
  // Is given the peer's status, and whether the peer itself chose it; returns the caller's.
  using Translate = absl::AnyInvocable<absl::Status(const grpc::Status&, bool)>;

  Relay(const Method& method, Forwarder::Forwarded forwarded, Translate translate);

  // For the call to the peer. Add to it before Start().
  grpc::ClientContext& context() { return context_; }
  // It keeps itself alive from then on.
  void Start(const std::shared_ptr<grpc::Channel>& channel, grpc::CompletionQueue& queue);

 private:
  void SendRequest();
  void Send(const google::protobuf::Message& request, Callback<> then);
  void AwaitRequest(RequestRoom::Expected expected);
  void ReadRequest(bool has_room);
  void CloseRequests();
  // `room` is what was taken for it, if a notice came.
  void ReceiveResponse(Charge room);
  void AwaitResponse(size_t bytes);
  void PassResponseOn(Charge room);
  void StopWaiting();
  void Refuse(const absl::Status& status);
  void Abandon();
  void End();

  const std::shared_ptr<Call> call_;  // Goes last: the transport waits for it before it stops.
  const Method& method_;
  const std::shared_ptr<NamespaceShares> shares_;
  const Charge memory_;  // Of the call to the peer.
  Translate translate_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::GenericClientAsyncReaderWriter> stream_;
  std::shared_ptr<google::protobuf::Message> request_;  // Until it is sent.
  std::shared_ptr<Charge> request_memory_;
  bool announces_ = false;  // Whether the client has ever said how long its next request is.
  grpc::ByteBuffer received_;
  grpc::Status status_;

  // These belong to the namespace's control lane.
  RequestRoom room_for_request_;
  ShareWait room_for_response_;
  bool is_over_ = false;
};

}  // namespace diskfarm::server
