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

// Takes out what the request says of the next one's size; zero if it says nothing.
size_t TakeAnnouncement(Message& request) {
  auto* const batch = dynamic_cast<v1::AttachRequest*>(&request);
  if (batch == nullptr) return 0;
  const size_t bytes = std::min<size_t>(batch->next_message_bytes(), kMaxMessageBytes);
  batch->clear_next_message_bytes();
  return bytes;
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
  context_.set_deadline(call_->deadline());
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
  const std::shared_ptr<Message> request = std::exchange(request_, nullptr);
  if (!method_.descriptor->client_streaming())
    return Send(*request, std::bind_front(&Relay::CloseRequests, shared_from_this()));
  RequestRoom::Expected next = {TakeAnnouncement(*request)};
  const size_t bytes = request->ByteSizeLong();
  if (next.bytes > 0) {
    announces_ = true;
    if (bytes == 0) return AwaitRequest(next);
  } else if (const Share& intake = *shares_->intake;
             !announces_ && bytes > kLongMessageBytes && intake.used() >= intake.most()) {
    next = {bytes, /*is_guess=*/true};
  }
  Send(*request, std::bind_front(&Relay::AwaitRequest, shared_from_this(), next));
}

void Relay::Send(const Message& request, Callback<> then) {
  stream_->Write(rpc::Serialize(request),
                 Then([self = shared_from_this(), then = std::move(then)](bool sent) mutable {
                   self->request_memory_ = nullptr;
                   if (sent) then();
                 }));
}

// The peer hears of a request only once there is room here. Otherwise each replica could give all
// its room to streams that wait for room at the other.
void Relay::AwaitRequest(RequestRoom::Expected expected) {
  if (expected.bytes == 0) return ReadRequest(/*has_room=*/false);
  auto go_on = [self = shared_from_this(), expected] {
    if (expected.is_guess) return self->ReadRequest(/*has_room=*/true);
    v1::AttachRequest announcement;
    announcement.set_next_message_bytes(expected.bytes);
    self->Send(announcement, std::bind_front(&Relay::ReadRequest, self, /*has_room=*/true));
  };
  shares_->control.Post([this, expected, go_on = std::move(go_on)]() mutable {
    if (!is_over_)
      room_for_request_.Take(*shares_->intake, expected, shares_->control, std::move(go_on));
  });
}

void Relay::ReadRequest(bool has_room) {
  request_ = NewMessage(method_.descriptor->input_type());
  call_->Read(*request_, [self = shared_from_this(), has_room](const absl::Status& read) {
    if (has_room) self->shares_->control.Post([self] { self->room_for_request_.Release(); });
    if (absl::IsOutOfRange(read)) return self->CloseRequests();
    if (!read.ok()) return self->Refuse(read);
    const size_t bytes = self->request_->ByteSizeLong();
    if (bytes > kLongMessageBytes && self->shares_->IsOverrun())
      return self->Refuse(self->shares_->NoMemoryFor("more requests at once"));
    self->request_memory_ = std::make_shared<Charge>(self->shares_->intake->Take(bytes));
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
        next_bytes ? self->AwaitResponse(*next_bytes) : self->PassResponseOn(std::move(room));
      }));
}

void Relay::AwaitResponse(size_t bytes) {
  if (!shares_->replies->has_waiters()) {
    if (std::optional<Charge> room = shares_->replies->TryTake(AskForReply(bytes)))
      return ReceiveResponse(*std::move(room));
  }
  shares_->control.Post([this, self = shared_from_this(), bytes] {
    if (is_over_) return;
    room_for_response_.Start(*shares_->replies, AskForReply(bytes), shares_->control,
                             std::bind_front(&Relay::ReceiveResponse, self));
  });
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

void Relay::StopWaiting() {
  shares_->control.Post([self = shared_from_this()] {
    self->is_over_ = true;
    self->room_for_request_.Release();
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
