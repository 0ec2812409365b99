#include "server/grpc/transport.h"

#include <grpcpp/grpcpp.h>

#include <optional>
#include <thread>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "server/grpc/grpc_call.h"
#include "server/grpc/queue.h"
#include "server/grpc/reflection.h"
#include "server/grpc/socket_intake.h"

namespace diskfarm::server {
namespace {

constexpr int kKeepaliveMilliseconds = 20'000;

std::shared_ptr<grpc::ServerCredentials> CredentialsFor(const TlsOptions& tls) {
  if (tls.certificate.empty()) return grpc::InsecureServerCredentials();
  grpc::SslServerCredentialsOptions options(
      tls.client_ca.empty() ? GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE
                            : GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  options.pem_root_certs = tls.client_ca;
  options.pem_key_cert_pairs.push_back({tls.key, tls.certificate});
  return grpc::SslServerCredentials(options);
}

std::string KeyOf(const Address& peer) {
  return absl::StrCat(peer.host.substr(0, peer.host.find('%')), ":", peer.port);
}

// From "ipv4:127.0.0.1:80" or "ipv6:%5Bfe80::1%25eth0%5D:80".
std::string KeyOfPeer(const std::string& uri) {
  std::string peer = uri.substr(uri.find(':') + 1);
  if (uri.starts_with("ipv4:")) return peer;
  peer = absl::StrReplaceAll(peer, {{"%5B", "["}, {"%5D", "]"}});
  return KeyOf(Address::Parse(peer).value_or(Address()));
}

const Method* MethodAt(const std::string& path) {
  static const auto by_path = [] {
    absl::flat_hash_map<std::string, const Method*> methods;
    for (const Method& method : AllMethods()) methods[method.path] = &method;
    return methods;
  }();
  const auto found = by_path.find(path);
  return found == by_path.end() ? nullptr : found->second;
}

// One gRPC server, with the connections that came while its TLS files were the latest.
class Generation {
 public:
  Generation(const Transport::Options& options, const TlsOptions& tls) : options_(options) {
    grpc::ServerBuilder builder;
    // A client that vanishes loses its nexuses, and one may watch the server likewise.
    builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMilliseconds);
    builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 6 * kKeepaliveMilliseconds);
    builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
    builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0);
    // gRPC would widen its windows until it buffered all that a client sends ahead of storage.
    builder.AddChannelArgument(GRPC_ARG_HTTP2_BDP_PROBE, 0);
    builder.AddChannelArgument(GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, kLookaheadBytes);
    builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_FRAME_SIZE, 1 << 20);
    builder.AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS, options.most_calls_of_a_connection);
    intake_.emplace(builder, CredentialsFor(tls));
    builder.RegisterAsyncGenericService(&service_);
    queue_ = builder.AddCompletionQueue();
    server_ = builder.BuildAndStart();
    if (server_) Listen();
    thread_ = std::thread([this] { RunTags(*queue_); });
  }

  ~Generation() {
    if (server_) {
      {
        const MutexLock lock(mutex_);
        stopping_ = true;
      }
      // Long enough for the last answers to leave.
      server_->Shutdown(std::chrono::system_clock::now() + std::chrono::milliseconds(200));
    }
    call_count_.AwaitNone();
    queue_->Shutdown();
    thread_.join();
  }

  bool has_started() const { return server_ != nullptr; }

  void Serve(Socket socket) {
    {
      const MutexLock lock(mutex_);
      if (connections_.size() >= forget_at_) ForgetClosed();
      connections_[KeyOf(socket.peer)] = std::make_shared<ClientConnection>(socket.place);
    }
    intake_->Serve(std::move(socket.descriptor));
  }

  bool HasConnections() {
    const MutexLock lock(mutex_);
    ForgetClosed();
    return !connections_.empty();
  }

 private:
  void ForgetClosed() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    absl::erase_if(connections_, [](const auto& entry) { return !entry.second->IsOpen(); });
    forget_at_ = 2 * connections_.size() + 64;
  }

  std::shared_ptr<ClientConnection> ConnectionOf(const GrpcCall& call) {
    const std::string key = KeyOfPeer(call.context().peer());
    const MutexLock lock(mutex_);
    const auto found = connections_.find(key);
    return found != connections_.end() ? found->second
                                       : std::make_shared<ClientConnection>(nullptr);
  }

  void Listen() {
    const MutexLock lock(mutex_);
    if (stopping_) return;
    const auto call = std::make_shared<GrpcCall>(call_count_);
    call->Await(service_, *queue_, [this, call] {
      Take(call);
      Listen();
    });
  }

  void Take(const std::shared_ptr<GrpcCall>& call) {
    const std::shared_ptr<ClientConnection> connection = ConnectionOf(*call);
    const std::string& path = call->context().method();
    if (const Method* method = MethodAt(path); method != nullptr && options_.take)
      return options_.take(*method, call, connection);
    absl::StatusOr<std::shared_ptr<void>> counted = connection->CountStandardCall();
    if (!counted.ok()) return call->Finish(counted.status(), nullptr);
    call->CountAgainst({.connection = *std::move(counted)});
    if (!options_.health.Take(path, call) && !TakeReflection(path, call))
      call->Finish(absl::UnimplementedError("this server has no such method"), nullptr);
  }

  const Transport::Options& options_;
  CallCount call_count_;
  Mutex mutex_;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  absl::flat_hash_map<std::string, std::shared_ptr<ClientConnection>> connections_
      ABSL_GUARDED_BY(mutex_);
  size_t forget_at_ ABSL_GUARDED_BY(mutex_) = 0;
  grpc::AsyncGenericService service_;
  std::optional<SocketIntake> intake_;
  std::unique_ptr<grpc::ServerCompletionQueue> queue_;
  std::unique_ptr<grpc::Server> server_;
  std::thread thread_;
};

class GrpcTransport final : public Transport {
 public:
  explicit GrpcTransport(Options options) : options_(std::move(options)) {}

  void Serve(Socket socket) override {
    const MutexLock lock(mutex_);
    generations_.back()->Serve(std::move(socket));
  }

  absl::Status UseTls(const TlsOptions& tls) override {
    auto next = std::make_unique<Generation>(options_, tls);
    if (!next->has_started()) return absl::FailedPreconditionError("gRPC cannot serve with this");
    std::vector<std::unique_ptr<Generation>> unused;  // They stop outside the lock.
    const MutexLock lock(mutex_);
    for (std::unique_ptr<Generation>& old : generations_) {
      if (!old->HasConnections()) unused.push_back(std::move(old));
    }
    std::erase(generations_, nullptr);
    generations_.push_back(std::move(next));
    return absl::OkStatus();
  }

 private:
  const Options options_;
  Mutex mutex_;
  std::vector<std::unique_ptr<Generation>> generations_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace

absl::StatusOr<std::unique_ptr<Transport>> Transport::Start(Options options,
                                                            const TlsOptions& tls) {
  auto transport = std::make_unique<GrpcTransport>(std::move(options));
  if (transport->UseTls(tls).ok()) return transport;
  return absl::FailedPreconditionError("cannot serve gRPC with this TLS certificate and key");
}

}  // namespace diskfarm::server
