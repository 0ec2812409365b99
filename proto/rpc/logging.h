#pragma once

#include <string>

namespace diskfarm::rpc {

// Stops gRPC's own log, unless GRPC_VERBOSITY is set: every failure that matters is reported
// through a status, in one line. It acts on the whole process, so only a program's main() calls it.
// A server learns of a failed TLS handshake from that log alone, so `on_failed_handshake` is given
// the cause of each, on any thread.
void SilenceGrpcLog(void (*on_failed_handshake)(const std::string& cause) = nullptr);

}  // namespace diskfarm::rpc
