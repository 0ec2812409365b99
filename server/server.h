#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "server/address.h"
#include "server/cluster/replica.h"
#include "server/credentials.h"
#include "server/grpc/transport.h"
#include "server/iscsi/portal.h"
#include "storage/memory_budget.h"

namespace diskfarm::server {

class Cluster;
class Farm;
class Metrics;
class Router;

struct ServerOptions {
  std::string data_folder;  // Empty to keep everything in memory.
  bool fsync = true;
  size_t memory_bytes = storage::MemoryBudget::DefaultBytes();
  size_t loops = 1;

  std::string config;  // The text of a declaration.
  std::string config_name;

  Address grpc = {"127.0.0.1", 0};
  Credentials tokens;
  TlsOptions tls;
  std::optional<Address> iscsi = Address{"127.0.0.1", 0};
  iscsi::PortalOptions portal;
  std::optional<Address> metrics;
  std::optional<Address> health;
  std::optional<Replica> replica;
};

// A farm and its front doors.
class Server {
 public:
  // Each is empty if it is off.
  struct Addresses {
    std::string grpc;
    std::string iscsi;
    std::string metrics;
    std::string health;
  };

  // Returns once it is serving. An error is one line that names the cause.
  static absl::StatusOr<std::unique_ptr<Server>> Start(ServerOptions options);
  ~Server();

  // Ends all calls and sessions, and makes cached writes durable. Destruction does the same.
  absl::Status Stop();

  const Addresses& addresses() const { return addresses_; }
  Farm& farm() { return *farm_; }

 private:
  explicit Server(ServerOptions options);

  absl::Status OpenFarm();
  // Applies the config for the selected namespaces, or for all.
  absl::Status Declare(const std::function<bool(const std::string&)>& selected);
  absl::Status JoinCluster();
  absl::Status OpenDoors();

  const ServerOptions options_;
  storage::MemoryBudget budget_;
  std::unique_ptr<Cluster> cluster_;
  std::unique_ptr<Farm> farm_;
  std::unique_ptr<Router> router_;
  std::unique_ptr<iscsi::Portal> portal_;
  std::unique_ptr<Metrics> metrics_;
  std::unique_ptr<Transport> transport_;
  std::unique_ptr<Transport> health_;
  Addresses addresses_;
};

}  // namespace diskfarm::server
