#include "diskfarm/client.h"

#include <grpcpp/grpcpp.h>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "base/files.h"
#include "base/status_macros.h"
#include "proto/methods.h"
#include "proto/names.h"
#include "proto/rpc/blocking_calls.h"
#include "proto/text/values.h"

namespace diskfarm {
namespace {

using google::protobuf::Message;

constexpr int kKeepaliveMilliseconds = 10'000;
constexpr std::chrono::nanoseconds kPatienceForAReturn = std::chrono::milliseconds(250);

// The first word that is not in a comment, so that the server's own file serves.
absl::StatusOr<std::string> ReadToken(const std::string& path) {
  DISKFARM_ASSIGN_OR_RETURN(const std::string content,
                            text::ReadFile(path, text::kMaxSmallFileBytes));
  for (const absl::string_view line : absl::StrSplit(text::AsUtf8(content), '\n')) {
    const std::vector<std::string> words =
        absl::StrSplit(line, absl::ByAnyChar(" \t\r"), absl::SkipEmpty());
    if (words.empty() || words[0][0] == '#') continue;
    if (std::all_of(words[0].begin(), words[0].end(), absl::ascii_isgraph)) return words[0];
    break;
  }
  return absl::InvalidArgumentError(absl::StrCat(path, " does not start with a token in ASCII"));
}

// A farm that refuses a TLS handshake only hangs up, and gRPC says no more than that.
std::string HintOnTls(const std::string& failure, const ClientOptions& options) {
  // OpenSSL has "wrong version number", and BoringSSL "WRONG_VERSION_NUMBER".
  const std::string plain = absl::StrReplaceAll(absl::AsciiStrToLower(failure), {{"_", " "}});
  const auto says = [&](const char* words) { return absl::StrContains(plain, words); };
  if (!says("failed to connect")) return "";
  if (says("wrong version number")) return "; if the farm does not use TLS, give no CA";
  if (!says("socket closed") && !says("reset by peer") && !says("broken pipe") && !says("alert") &&
      !says("handshake read failed")) {
    return "";
  }
  if (options.tls_ca.empty()) return "; if the farm uses TLS, give its CA in DISKFARM_TLS_CA";
  if (!options.tls_cert.empty()) return "; the farm may not trust this client certificate";
  return "; if the farm demands a client certificate, give one in DISKFARM_TLS_CERT and "
         "DISKFARM_TLS_KEY";
}

// Words the failures that gRPC itself reports.
absl::Status FromGrpc(const grpc::Status& status, const grpc::ClientContext& context,
                      const ClientOptions& options, const Method& method) {
  std::string message = status.error_message();
  if (status.error_code() == grpc::UNAVAILABLE &&
      !context.GetServerTrailingMetadata().contains(kAnsweredTrailer)) {
    message = absl::StrCat("cannot reach a farm at ", options.server, ": ",
                           absl::StripAsciiWhitespace(message.substr(message.rfind(':') + 1)),
                           HintOnTls(message, options));
  } else if (status.error_code() == grpc::DEADLINE_EXCEEDED) {
    const absl::string_view name = method.descriptor->name();
    message = absl::StrCat(absl::StartsWith(name, "Wait")
                               ? "what was awaited did not happen"
                               : absl::StrCat(name, " had no answer from ", options.server),
                           " within ", text::FormatDuration(options.timeout));
  }
  return {static_cast<absl::StatusCode>(status.error_code()), message};
}

const Method& MethodOf(const Message& request) {
  const Method* method = MethodTaking(request.GetDescriptor());
  if (method != nullptr) return *method;
  throw std::invalid_argument(
      absl::StrCat(request.GetTypeName(), " is no request of diskfarm's API"));
}

}  // namespace

struct Client::Channel {
  // The context has its deadline.
  void Prepare(grpc::ClientContext& context) const {
    if (!token.empty()) context.AddMetadata("authorization", "Bearer " + token);
    // Between calls, gRPC gets on with connecting only every five seconds, and a call on a failed
    // channel ends at once. So a farm that is back would seem to be away for ten seconds more.
    if (grpc->GetState(/*try_to_connect=*/false) == GRPC_CHANNEL_TRANSIENT_FAILURE) {
      grpc::experimental::ChannelResetConnectionBackoff(grpc.get());
      const auto now = std::chrono::system_clock::now();
      const std::chrono::nanoseconds half_of_its_time = (context.deadline() - now) / 2;
      grpc->WaitForConnected(now + std::min(half_of_its_time, kPatienceForAReturn));
    }
  }

  std::shared_ptr<grpc::Channel> grpc;
  std::string token;
};

class Client::GrpcStream final : public Stream {
 public:
  GrpcStream(const Client& client, const Method& method) : client_(client), method_(method) {
    client.channel_->Prepare(context_);
    stream_.emplace(client.channel_->grpc, method.path, context_);
  }

  bool Write(const Message& request) override { return stream_->Write(request); }
  void CloseWrites() override { stream_->CloseWrites(); }
  bool Read(Message& response) override { return stream_->Read(response); }
  absl::Status Finish() override {
    return FromGrpc(stream_->Finish(), context_, client_.options_, method_);
  }
  void Cancel() override { context_.TryCancel(); }

 private:
  const Client client_;
  const Method& method_;
  grpc::ClientContext context_;
  std::optional<rpc::BlockingStream> stream_;
};

ClientOptions ClientOptions::FromEnvironment() {
  ClientOptions options;
  for (const auto& [name, value] : {std::pair("DISKFARM_SERVER", &options.server),
                                    std::pair("DISKFARM_NAMESPACE", &options.name_space),
                                    std::pair("DISKFARM_TOKEN_FILE", &options.token_file),
                                    std::pair("DISKFARM_TLS_CA", &options.tls_ca),
                                    std::pair("DISKFARM_TLS_CERT", &options.tls_cert),
                                    std::pair("DISKFARM_TLS_KEY", &options.tls_key),
                                    std::pair("DISKFARM_TLS_NAME", &options.tls_name)}) {
    if (const char* set = std::getenv(name); set != nullptr && *set != '\0') *value = set;
  }
  return options;
}

absl::StatusOr<Client> Client::Connect(ClientOptions options) {
  DISKFARM_ASSIGN_OR_RETURN(options.name_space, ParseNamespace(options.name_space));
  Channel channel;
  if (!options.token_file.empty()) {
    DISKFARM_ASSIGN_OR_RETURN(channel.token, ReadToken(options.token_file));
  }
  grpc::SslCredentialsOptions tls;
  DISKFARM_ASSIGN_OR_RETURN(tls.pem_root_certs, text::ReadIfNamed(options.tls_ca));
  DISKFARM_ASSIGN_OR_RETURN(tls.pem_cert_chain, text::ReadIfNamed(options.tls_cert));
  DISKFARM_ASSIGN_OR_RETURN(tls.pem_private_key, text::ReadIfNamed(options.tls_key));
  if (tls.pem_cert_chain.empty() != tls.pem_private_key.empty() ||
      (options.tls_ca.empty() && !options.tls_cert.empty())) {
    return absl::InvalidArgumentError("a TLS certificate needs its key and the server's CA");
  }
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);  // A proxy for the web is not meant for a farm.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMilliseconds);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
  if (!options.tls_name.empty()) arguments.SetSslTargetNameOverride(options.tls_name);
  channel.grpc = grpc::CreateCustomChannel(
      options.server,
      options.tls_ca.empty() ? grpc::InsecureChannelCredentials() : grpc::SslCredentials(tls),
      arguments);
  return Client(std::move(options), std::make_shared<const Channel>(std::move(channel)));
}

Client Client::In(std::string name_space) const {
  Client other = *this;
  other.options_.name_space = std::move(name_space);
  return other;
}

Client Client::WithTimeout(std::chrono::nanoseconds timeout) const {
  Client other = *this;
  other.options_.timeout = timeout;
  return other;
}

std::string Client::NamespaceName() const { return "namespaces/" + options_.name_space; }
std::string Client::DiskName(const std::string& id) const {
  return Qualify(options_.name_space, kDisks, id);
}
std::string Client::SnapshotName(const std::string& id) const {
  return Qualify(options_.name_space, kSnapshots, id);
}

std::string Client::RecordingName(const std::string& id) const {
  return Qualify(options_.name_space, kRecordings, id);
}

absl::Status Client::Call(const Message& request, Message& response) const {
  const Method& method = MethodOf(request);
  if (method.descriptor->output_type() != response.GetDescriptor() ||
      method.descriptor->server_streaming()) {
    return absl::InvalidArgumentError(
        absl::StrCat(method.descriptor->name(), " does not return one ", response.GetTypeName()));
  }
  grpc::ClientContext context;
  if (options_.timeout.count() > 0)
    context.set_deadline(std::chrono::system_clock::now() + options_.timeout);
  channel_->Prepare(context);
  const grpc::Status status =
      rpc::CallAndWait(channel_->grpc, method.path, context, request, response);
  if (status.ok()) return absl::OkStatus();
  absl::Status error = FromGrpc(status, context, options_, method);
  const std::string resource = ResourceOf(request).value_or("");
  if (!options_.errors_name_the_resource || resource.empty()) return error;
  return {error.code(), absl::StrCat(resource, ": ", error.message())};
}

absl::Status Client::Do(const Message& request) const {
  const std::unique_ptr<Message> response(
      google::protobuf::MessageFactory::generated_factory()
          ->GetPrototype(MethodOf(request).descriptor->output_type())
          ->New());
  return Call(request, *response);
}

std::unique_ptr<Stream> Client::Open(const Message& first) const {
  auto stream = std::make_unique<GrpcStream>(*this, MethodOf(first));
  stream->Write(first);  // A failure shows at the first read.
  return stream;
}

}  // namespace diskfarm
