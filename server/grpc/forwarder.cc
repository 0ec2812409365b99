#include "server/grpc/forwarder.h"

#include <map>
#include <thread>

#include "absl/strings/str_cat.h"
#include "proto/rpc/messages.h"
#include "server/grpc/queue.h"
#include "server/grpc/relay.h"

namespace diskfarm::server {
namespace {

using google::protobuf::Message;

constexpr std::chrono::milliseconds kPeerPatience{3000};
constexpr int kPeerKeepaliveMilliseconds = 10'000;

void Prepare(const Peers::Hop& hop, grpc::ClientContext& context) {
  if (!hop.authorization.empty()) context.AddMetadata("authorization", hop.authorization);
  context.AddMetadata(kHopsHeader, hop.hops);
}

class GrpcForwarder final : public Forwarder {
 public:
  explicit GrpcForwarder(const Secrets& secrets) : secrets_(secrets) {}

  ~GrpcForwarder() override {
    queue_.Shutdown();
    thread_.join();
  }

  void Forward(const Hop& hop, const Method& method, Forwarded forwarded,
               std::string peer) override {
    auto translate = [this, host = hop.peer.host, peer = std::move(peer)](
                         const grpc::Status& status, bool answered) {
      absl::Status plain = Settle(host, status);
      if (answered || !absl::IsUnavailable(plain)) return plain;
      return absl::UnavailableError(absl::StrCat(peer, " cannot be reached: ", plain.message()));
    };
    const auto relay = std::make_shared<Relay>(method, std::move(forwarded), std::move(translate));
    Prepare(hop, relay->context());
    relay->Start(ChannelTo(hop.peer), queue_);
  }

  bool IsConnected(const Peer& peer) override {
    const MutexLock lock(mutex_);
    const auto found = connections_.find(peer.host);
    return tls_ == secrets_.tls() && found != connections_.end() &&
           found->second.address == peer.address && found->second.Is(GRPC_CHANNEL_READY);
  }

  void Ask(const Hop& hop, const Message& request, Message& response,
           Callback<absl::Status> done) override {
    const auto question = std::make_shared<Question>();
    Prepare(hop, question->context);
    question->context.set_deadline(std::chrono::system_clock::now() + kPeerPatience);
    question->reader =
        grpc::GenericStub(ChannelTo(hop.peer))
            .PrepareUnaryCall(&question->context, MethodTaking(request.GetDescriptor())->path,
                              rpc::Serialize(request), &queue_);
    question->reader->StartCall();
    question->reader->Finish(&question->answer, &question->status,
                             Then([this, question, host = hop.peer.host, &response,
                                   done = std::move(done)](bool) mutable {
                               if (question->status.ok() && !rpc::Parse(question->answer, response))
                                 return done(absl::InternalError("its answer is malformed"));
                               done(Settle(host, question->status));
                             }));
  }

 private:
  struct Question {
    grpc::ClientContext context;
    std::unique_ptr<grpc::GenericClientAsyncResponseReader> reader;
    grpc::ByteBuffer answer;
    grpc::Status status;
  };

  struct Connection {
    bool Is(grpc_connectivity_state state) const {
      return channel->GetState(/*try_to_connect=*/false) == state;
    }

    std::string address;
    std::shared_ptr<grpc::Channel> channel;
  };

  // The calls on a channel that is replaced go on.
  std::shared_ptr<grpc::Channel> ChannelTo(const Peer& peer) {
    const MutexLock lock(mutex_);
    if (const auto latest = secrets_.tls(); std::exchange(tls_, latest) != latest)
      connections_.clear();
    Connection& connection = connections_[peer.host];
    // One that has failed would go on failing for its back-off, also once the peer is back.
    if (connection.address != peer.address || connection.Is(GRPC_CHANNEL_TRANSIENT_FAILURE))
      connection = {peer.address, NewChannel(peer)};
    return connection.channel;
  }

  std::shared_ptr<grpc::Channel> NewChannel(const Peer& peer)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    grpc::ChannelArguments arguments;
    arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
    arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
    arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
    arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, kPeerKeepaliveMilliseconds);
    // So that a connection to a node that has died does not pass for open until the next call.
    arguments.SetInt(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
    arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
    // gRPC would widen its windows, and buffer answers for which there is no room yet.
    arguments.SetInt(GRPC_ARG_HTTP2_BDP_PROBE, 0);
    arguments.SetInt(GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, kLookaheadBytes);
    arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS,
                     kPeerPatience.count());  // The time to connect.
    if (!tls_->certificate.empty()) arguments.SetSslTargetNameOverride(peer.host);
    const auto credentials =
        tls_->certificate.empty()
            ? grpc::InsecureChannelCredentials()
            : grpc::SslCredentials({tls_->peer_ca, tls_->key, tls_->certificate});
    return grpc::CreateCustomChannel(peer.address, credentials, arguments);
  }

  // A channel that has failed would go on dialling an address that may now be another pod's.
  absl::Status Settle(const std::string& host, const grpc::Status& status) {
    if (status.error_code() == grpc::UNAVAILABLE) {
      const MutexLock lock(mutex_);
      const auto found = connections_.find(host);
      if (found != connections_.end() && found->second.Is(GRPC_CHANNEL_TRANSIENT_FAILURE))
        connections_.erase(found);
    }
    return {static_cast<absl::StatusCode>(status.error_code()), status.error_message()};
  }

  const Secrets& secrets_;
  Mutex mutex_;
  std::shared_ptr<const TlsOptions> tls_ ABSL_GUARDED_BY(mutex_);  // That the channels have.
  std::map<std::string, Connection> connections_ ABSL_GUARDED_BY(mutex_);  // By host.
  grpc::CompletionQueue queue_;
  std::thread thread_{[this] { RunTags(queue_); }};
};

}  // namespace

std::unique_ptr<Forwarder> Forwarder::Make(const Secrets& secrets) {
  return std::make_unique<GrpcForwarder>(secrets);
}

}  // namespace diskfarm::server
