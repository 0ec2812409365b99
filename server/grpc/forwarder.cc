#include "server/grpc/forwarder.h"

#include <map>
#include <thread>

#include "absl/strings/str_cat.h"
#include "proto/rpc/blocking_calls.h"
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
    auto translate = [this, address = hop.address, peer = std::move(peer)](
                         const grpc::Status& status, bool answered) {
      absl::Status plain = Settle(address, status);
      if (answered || !absl::IsUnavailable(plain)) return plain;
      return absl::UnavailableError(absl::StrCat(peer, " cannot be reached: ", plain.message()));
    };
    const auto relay = std::make_shared<Relay>(method, std::move(forwarded), std::move(translate));
    Prepare(hop, relay->context());
    relay->Start(ChannelTo(hop.address), queue_);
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
    // gRPC would widen its windows, and buffer answers for which there is no room yet.
    arguments.SetInt(GRPC_ARG_HTTP2_BDP_PROBE, 0);
    arguments.SetInt(GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, kLookaheadBytes);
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
