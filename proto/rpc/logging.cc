#include "proto/rpc/logging.h"

#include <grpc/support/log.h>
#include <grpcpp/version_info.h>

#include <cstdlib>
#include <string_view>

// From 1.65 on, gRPC logs through Abseil.
#if GRPC_CPP_VERSION_MINOR >= 65
#include "absl/log/globals.h"
#include "absl/log/initialize.h"
#include "absl/log/log_sink.h"
#include "absl/log/log_sink_registry.h"
#endif

namespace diskfarm::rpc {
namespace {

void (*failed_handshake_handler)(const std::string&) = nullptr;

// Such as "Handshake failed with fatal error SSL_ERROR_SSL: error:0A0000C7:SSL routines::peer did
// not return a certificate."
void Sift(std::string_view line) {
  if (failed_handshake_handler == nullptr || !line.starts_with("Handshake failed with")) return;
  constexpr std::string_view kBeforeTheCause = "SSL routines:";
  if (const size_t at = line.find(kBeforeTheCause); at != std::string_view::npos)
    line.remove_prefix(line.find(':', at + kBeforeTheCause.size()) + 1);
  std::string cause(line.substr(0, line.find_last_not_of(". ") + 1));
  if (cause.starts_with("wrong version number")) cause = "the other side does not speak TLS";
  failed_handshake_handler(cause);
}

#if GRPC_CPP_VERSION_MINOR >= 65
class Sieve final : public absl::LogSink {
 public:
  void Send(const absl::LogEntry& entry) override { Sift(entry.text_message()); }
};
#endif

}  // namespace

void SilenceGrpcLog(void (*on_failed_handshake)(const std::string&)) {
  if (std::getenv("GRPC_VERBOSITY") != nullptr) return;
  failed_handshake_handler = on_failed_handshake;
#if GRPC_CPP_VERSION_MINOR >= 65
  if (on_failed_handshake == nullptr) return absl::SetMinLogLevel(absl::LogSeverityAtLeast::kFatal);
  absl::InitializeLog();
  absl::SetStderrThreshold(absl::LogSeverityAtLeast::kFatal);
  absl::AddLogSink(new Sieve);
#else
  gpr_set_log_function([](gpr_log_func_args* entry) { Sift(entry->message); });
#endif
}

}  // namespace diskfarm::rpc
