#include "proto/rpc/logging.h"

#include <grpc/support/log.h>
#include <grpcpp/version_info.h>

#include <cstdlib>

// From 1.65 on, gRPC logs through Abseil.
#if GRPC_CPP_VERSION_MINOR >= 65
#include "absl/log/globals.h"
#endif

namespace diskfarm::rpc {

void SilenceGrpcLog() {
  if (std::getenv("GRPC_VERBOSITY") != nullptr) return;
#if GRPC_CPP_VERSION_MINOR >= 65
  absl::SetMinLogLevel(absl::LogSeverityAtLeast::kFatal);
#else
  gpr_set_log_function([](gpr_log_func_args*) {});
#endif
}

}  // namespace diskfarm::rpc
