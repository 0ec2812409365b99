#include "server/grpc/forwarder.h"

#include <grpcpp/generic/generic_stub.h>

#include <map>
#include <thread>

#include "absl/strings/str_cat.h"
#include "proto/rpc/blocking_calls.h"
#include "proto/rpc/messages.h"
#include "server/grpc/queue.h"

namespace diskfarm::server {
namespace {

using google::protobuf::Message;

constexpr std::chrono::milliseconds kPeerPatience{3000};
constexpr int kPeerKeepaliveMilliseconds = 10'000;

void Prepare(const Peers::Hop& hop, grpc::ClientContext& context) {
  if (!hop.authorization.empty()) context.AddMetadata("authorization", hop.authorization);
  context.AddMetadata(kHopsHeader, hop.hops);
}

// Copies one message at a time in each direction, so each side slows the other as usual.
class Relay : public std::enable_shared_from_this<Relay> {
 public:
  // Is given the peer's status, and whether the peer itself chose it; returns the caller's.
  using Translate = absl::AnyInvocable<absl::Status(const grpc::Status&, bool)>;

  Relay(const Method& method, std::shared_ptr<Message> first, std::shared_ptr<Call> call,
        Translate translate)
      : call_(std::move(call)),
        method_(method),
        request_(std::move(first)),
        response_(google::protobuf::MessageFactory::generated_factory()
                      ->GetPrototype(method.descriptor->output_type())
                      ->New()),
        translate_(std::move(translate)) {}

  void Start(const Peers::Hop& hop, const std::shared_ptr<grpc::Channel>& channel,
             grpc::CompletionQueue& queue) {
    Prepare(hop, context_);
    stream_ = grpc::GenericStub(channel).PrepareCall(&context_, method_.path, &queue);
    call_->OnCancel([self = shared_from_this()] { self->context_.TryCancel(); });
    stream_->StartCall(Then([self = shared_from_this()](bool started) {
      if (!started) return self->End();
      self->SendRequest();
      self->ReceiveResponse();
    }));
  }

 private:
  void SendRequest() {
    stream_->Write(rpc::Serialize(*request_), Then([self = shared_from_this()](bool sent) {
                     if (!sent) return;
                     if (!self->method_.descriptor->client_streaming())
                       return self->CloseRequests();
                     self->call_->Read(*self->request_, [self](const absl::Status& read) {
                       if (read.ok()) return self->SendRequest();
                       if (absl::IsOutOfRange(read)) return self->CloseRequests();
                       self->call_->Finish(read);
                       self->context_.TryCancel();
                     });
                   }));
  }

  void CloseRequests() {
    stream_->WritesDone(Then([self = shared_from_this()](bool) {}));
  }

  void ReceiveResponse() {
    stream_->Read(&received_, Then([self = shared_from_this()](bool received) {
      if (!received) return self->End();
      if (!rpc::Parse(self->received_, *self->response_)) return self->Abandon();
      self->call_->Write(*self->response_,
                         [self](bool sent) { sent ? self->ReceiveResponse() : self->Abandon(); });
    }));
  }

  void Abandon() {
    context_.TryCancel();
    End();
  }

  void End() {
    stream_->Finish(&status_, Then([self = shared_from_this()](bool) {
      const bool answered = self->context_.GetServerTrailingMetadata().contains(kAnsweredTrailer);
      self->call_->Finish(self->translate_(self->status_, answered));
    }));
  }

  const std::shared_ptr<Call> call_;  // Goes last: the transport waits for it before it stops.
  const Method& method_;
  const std::shared_ptr<Message> request_;
  const std::unique_ptr<Message> response_;
  Translate translate_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::GenericClientAsyncReaderWriter> stream_;
  grpc::ByteBuffer received_;
  grpc::Status status_;
};

class GrpcForwarder final : public Forwarder {
 public:
  explicit GrpcForwarder(const Secrets& secrets) : secrets_(secrets) {}

  ~GrpcForwarder() override {
    queue_.Shutdown();
    thread_.join();
  }

  void Forward(const Hop& hop, const Method& method, std::shared_ptr<Message> first,
               std::shared_ptr<Call> call, std::string peer) override {
    auto translate = [this, address = hop.address, peer = std::move(peer)](
                         const grpc::Status& status, bool answered) {
      absl::Status plain = Settle(address, status);
      if (answered || !absl::IsUnavailable(plain)) return plain;
      return absl::UnavailableError(absl::StrCat(peer, " cannot be reached: ", plain.message()));
    };
    std::make_shared<Relay>(method, std::move(first), std::move(call), std::move(translate))
        ->Start(hop, ChannelTo(hop.address), queue_);
  }

  absl::Status Ask(const Hop& hop, const Message& request, Message& response) override {
    grpc::ClientContext context;
    Prepare(hop, context);
    context.set_deadline(std::chrono::system_clock::now() + kPeerPatience);
    const std::string& path = MethodTaking(request.GetDescriptor())->path;
    return Settle(hop.address,
                  rpc::CallAndWait(ChannelTo(hop.address), path, context, request, response));
  }

 private:
  std::shared_ptr<grpc::Channel> ChannelTo(const std::string& address) {
    const MutexLock lock(mutex_);
    // The calls on an older channel go on.
    if (const auto latest = secrets_.tls(); std::exchange(tls_, latest) != latest)
      channels_.clear();
    std::shared_ptr<grpc::Channel>& channel = channels_[address];
    if (channel) return channel;
    grpc::ChannelArguments arguments;
    arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
    arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
    arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
    arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, kPeerKeepaliveMilliseconds);
    arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
    arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS,
                     kPeerPatience.count());  // The time to connect.
    const auto credentials =
        tls_->certificate.empty()
            ? grpc::InsecureChannelCredentials()
            : grpc::SslCredentials({tls_->peer_ca, tls_->key, tls_->certificate});
    return channel = grpc::CreateCustomChannel(address, credentials, arguments);
  }

  // A channel that has failed would go on failing for its back-off, also once the peer is back.
  absl::Status Settle(const std::string& address, const grpc::Status& status) {
    if (status.error_code() == grpc::UNAVAILABLE) {
      const MutexLock lock(mutex_);
      channels_.erase(address);
    }
    return {static_cast<absl::StatusCode>(status.error_code()), status.error_message()};
  }

  const Secrets& secrets_;
  Mutex mutex_;
  std::shared_ptr<const TlsOptions> tls_ ABSL_GUARDED_BY(mutex_);  // That the channels have.
  std::map<std::string, std::shared_ptr<grpc::Channel>> channels_ ABSL_GUARDED_BY(mutex_);
  grpc::CompletionQueue queue_;
  std::thread thread_{[this] { RunTags(queue_); }};
};

}  // namespace

std::unique_ptr<Forwarder> Forwarder::Make(const Secrets& secrets) {
  return std::make_unique<GrpcForwarder>(secrets);
}

}  // namespace diskfarm::server
