#pragma once

namespace diskfarm::rpc {

// Stops gRPC's own log, unless GRPC_VERBOSITY is set: every failure that matters is reported
// through a status, in one line. It acts on the whole process, so only a program's main() calls it.
void SilenceGrpcLog();

}  // namespace diskfarm::rpc
