#include "server/grpc/relay.h"

#include "diskfarm/v1/commands.pb.h"
#include "proto/rpc/messages.h"
#include "server/grpc/queue.h"
#include "server/grpc/size_notice.h"

namespace diskfarm::server {
namespace {

using google::protobuf::Message;

std::unique_ptr<Message> NewMessage(const google::protobuf::Descriptor* type) {
  return std::unique_ptr<Message>(
      google::protobuf::MessageFactory::generated_factory()->GetPrototype(type)->New());
}

// Zero if the request says nothing of the next.
size_t SizeAnnouncedBy(const Message& request) {
  const auto* const batch = dynamic_cast<const v1::AttachRequest*>(&request);
  return batch == nullptr ? 0 : std::min<size_t>(batch->next_message_bytes(), kMaxMessageBytes);
}

}  // namespace

Relay::Relay(const Method& method, Forwarder::Forwarded forwarded, Translate translate)
    : call_(std::move(forwarded.call)),
      method_(method),
      shares_(std::move(forwarded.shares)),
      memory_(shares_->tenant->state->Take(kBytesOfACall)),
      translate_(std::move(translate)),
      request_(std::move(forwarded.first)),
      request_memory_(std::move(forwarded.memory_of_first)) {}

void Relay::Start(const std::shared_ptr<grpc::Channel>& channel, grpc::CompletionQueue& queue) {
  context_.AddMetadata(kNoticesHeader, "1");
  stream_ = grpc::GenericStub(channel).PrepareCall(&context_, method_.path, &queue);
  call_->OnCancel([self = shared_from_this()] {
    self->context_.TryCancel();
    self->StopWaiting();
  });
  stream_->StartCall(Then([self = shared_from_this()](bool started) {
    if (!started) return self->End();
    self->SendRequest();
    self->ReceiveResponse({});
  }));
}

void Relay::SendRequest() {
  const size_t next_bytes = SizeAnnouncedBy(*request_);
  const grpc::ByteBuffer bytes = rpc::Serialize(*std::exchange(request_, nullptr));
  stream_->Write(bytes, Then([self = shared_from_this(), next_bytes](bool sent) {
                   self->request_memory_ = nullptr;
                   if (!sent) return;
                   if (!self->method_.descriptor->client_streaming()) return self->CloseRequests();
                   if (next_bytes == 0) return self->ReadRequest({});
                   self->AwaitRoom(self->room_for_request_, *self->shares_->intake, {next_bytes},
                                   std::bind_front(&Relay::ReadRequest, self));
                 }));
}

void Relay::ReadRequest(Charge room) {
  request_ = NewMessage(method_.descriptor->input_type());
  call_->Read(*request_, [self = shared_from_this(),
                          room = std::move(room)](const absl::Status& read) mutable {
    if (absl::IsOutOfRange(read)) return self->CloseRequests();
    if (!read.ok()) return self->Refuse(read);
    const size_t bytes = self->request_->ByteSizeLong();
    if (bytes > kLongMessageBytes && self->shares_->IsOverrun())
      return self->Refuse(self->shares_->NoMemoryFor("more requests at once"));
    self->request_memory_ = std::make_shared<Charge>(self->shares_->intake->Take(bytes));
    room = {};
    self->SendRequest();
  });
}

void Relay::CloseRequests() {
  stream_->WritesDone(Then([self = shared_from_this()](bool) {}));
}

void Relay::ReceiveResponse(Charge room) {
  stream_->Read(
      &received_, Then([self = shared_from_this(), room = std::move(room)](bool received) mutable {
        if (!received) return self->End();
        const std::optional<size_t> next_bytes = SizeInNotice(self->received_);
        if (!next_bytes) return self->PassResponseOn(std::move(room));
        self->AwaitRoom(self->room_for_response_, *self->shares_->replies, AskForReply(*next_bytes),
                        std::bind_front(&Relay::ReceiveResponse, self));
      }));
}

void Relay::PassResponseOn(Charge room) {
  if (!room) {
    if (received_.Length() >= kLeastCountedBytes && shares_->HasTooManyAnswers()) {
      Refuse(shares_->NoMemoryFor("more answers"));
      return End();
    }
    room = shares_->replies->Take(received_.Length());
  }
  const std::unique_ptr<Message> response = NewMessage(method_.descriptor->output_type());
  if (!rpc::Parse(received_, *response)) return Abandon();
  call_->Write(*response, [self = shared_from_this(), room = std::move(room)](bool sent) {
    sent ? self->ReceiveResponse({}) : self->Abandon();
  });
}

void Relay::AwaitRoom(ShareWait& wait, Share& share, const Share::Ask& ask, Callback<Charge> then) {
  if (!share.has_waiters()) {
    if (std::optional<Charge> room = share.TryTake(ask)) return then(*std::move(room));
  }
  shares_->control.Post(
      [self = shared_from_this(), &wait, &share, ask, then = std::move(then)]() mutable {
        if (!self->is_over_) wait.Start(share, ask, self->shares_->control, std::move(then));
      });
}

void Relay::StopWaiting() {
  shares_->control.Post([self = shared_from_this()] {
    self->is_over_ = true;
    self->room_for_request_.Cancel();
    self->room_for_response_.Cancel();
  });
}

void Relay::Refuse(const absl::Status& status) {
  call_->Finish(status);
  context_.TryCancel();
  StopWaiting();
}

void Relay::Abandon() {
  context_.TryCancel();
  End();
}

void Relay::End() {
  if (method_.descriptor->client_streaming()) StopWaiting();
  stream_->Finish(&status_, Then([self = shared_from_this()](bool) {
    const bool answered = self->context_.GetServerTrailingMetadata().contains(kAnsweredTrailer);
    self->call_->Finish(self->translate_(self->status_, answered));
  }));
}

}  // namespace diskfarm::server
