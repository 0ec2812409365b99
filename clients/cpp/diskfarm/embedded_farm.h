#pragma once

#include <memory>

#include "diskfarm/client.h"

namespace diskfarm {

namespace server {
class Server;
}

// A whole farm inside this process: in memory, with gRPC and iSCSI on free loopback ports.
class EmbeddedFarm {
 public:
  static absl::StatusOr<EmbeddedFarm> Start();

  const Client& client() const { return client_; }
  // For diskfarm's own tests; the class is not part of the installed API.
  server::Server& server() const { return *server_; }

 private:
  EmbeddedFarm(std::shared_ptr<server::Server> server, Client client)
      : server_(std::move(server)), client_(std::move(client)) {}

  std::shared_ptr<server::Server> server_;
  Client client_;
};

}  // namespace diskfarm
