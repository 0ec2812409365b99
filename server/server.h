#pragma once

#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "server/address.h"
#include "server/credentials.h"
#include "server/grpc/transport.h"
#include "server/iscsi/portal.h"
#include "storage/database.h"

namespace diskfarm::server {

class Farm;
class Router;

struct ServerOptions {
  std::string data_folder;  // Empty to keep everything in memory.
  storage::RocksOptions rocks;
  size_t loops = 1;
  std::string config;  // The text of a declaration.
  std::string config_name;

  Address grpc = {"127.0.0.1", 0};
  Credentials tokens;
  TlsOptions tls;
  std::optional<Address> iscsi = Address{"127.0.0.1", 0};
  iscsi::PortalOptions portal;
};

// A farm and its front doors.
class Server {
 public:
  // Returns once it is serving. An error is one line that names the cause.
  static absl::StatusOr<std::unique_ptr<Server>> Start(ServerOptions options);
  ~Server();

  // Ends all calls and sessions, and makes cached writes durable. Destruction does the same.
  absl::Status Stop();

  const std::string& grpc_address() const { return grpc_address_; }
  // Empty if iSCSI is off.
  const std::string& iscsi_address() const { return iscsi_address_; }
  Farm& farm() { return *farm_; }

 private:
  Server();
  absl::Status Open(ServerOptions options);

  std::unique_ptr<Farm> farm_;
  std::unique_ptr<Router> router_;
  std::unique_ptr<iscsi::Portal> portal_;
  std::unique_ptr<Transport> transport_;
  std::string grpc_address_;
  std::string iscsi_address_;
};

}  // namespace diskfarm::server
