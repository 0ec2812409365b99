#include "server/grpc/socket_intake.h"

#include "absl/strings/str_cat.h"
#include "server/runtime/log.h"

namespace diskfarm::server {

#if GRPC_CPP_VERSION_MINOR >= 65

SocketIntake::SocketIntake(grpc::ServerBuilder& builder,
                           std::shared_ptr<grpc::ServerCredentials> credentials) {
  builder.experimental().AddPassiveListener(std::move(credentials), listener_);
}

void SocketIntake::Serve(Descriptor socket) {
  const absl::Status taken = listener_->AcceptConnectedFd(socket.Release());
  if (!taken.ok()) LogWarning(absl::StrCat("gRPC has not taken a connection: ", taken.message()));
}

#else

SocketIntake::SocketIntake(grpc::ServerBuilder& builder,
                           std::shared_ptr<grpc::ServerCredentials> credentials)
    : acceptor_(builder.experimental().AddExternalConnectionAcceptor(
          grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD,
          std::move(credentials))) {}

void SocketIntake::Serve(Descriptor socket) {
  grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters accepted;
  accepted.fd = socket.Release();
  acceptor_->HandleNewConnection(&accepted);
}

#endif

}  // namespace diskfarm::server
