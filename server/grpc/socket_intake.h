#pragma once

#include <grpcpp/server_builder.h>
#include <grpcpp/version_info.h>

#include "server/runtime/socket.h"

namespace diskfarm::server {

// Hands a gRPC server the connections that the farm has accepted itself. gRPC's own listener has no
// limit, and never accepts again once it has lacked a descriptor.
class SocketIntake {
 public:
  // Before the server is built. It must outlast the server.
  SocketIntake(grpc::ServerBuilder& builder, std::shared_ptr<grpc::ServerCredentials> credentials);

  void Serve(Descriptor socket);

 private:
  // From 1.65 on there is a call for this, and the older way serves no connection any more in 1.83.
#if GRPC_CPP_VERSION_MINOR >= 65
  std::unique_ptr<grpc::experimental::PassiveListener> listener_;
#else
  std::unique_ptr<grpc::experimental::ExternalConnectionAcceptor> acceptor_;
#endif
};

}  // namespace diskfarm::server
