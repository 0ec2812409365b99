#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "server/cluster/replica.h"
#include "server/iscsi/portal.h"
#include "server/runtime/listener.h"
#include "server/runtime/metrics.h"

namespace diskfarm::server {

class Forwarder;
class Health;
class Router;
class Transport;

struct ServerOptions {
  std::string data_folder;  // Empty to keep everything in memory.
  bool fsync = true;
  std::optional<uint64_t> space_bytes;  // As storage::RocksOptions has it.
  size_t memory_bytes = Budget::DefaultBytes();
  size_t loops = 1;

  std::string config;  // The text of a declaration.
  std::string config_name;

  Address grpc = {"127.0.0.1", 0};
  SecretFiles secrets;
  std::optional<Address> iscsi = Address{"127.0.0.1", 0};
  iscsi::PortalOptions portal;
  size_t most_iscsi_sessions = ConnectionLimits().iscsi_sessions;
  std::optional<Address> metrics;
  std::optional<Address> health;
  std::optional<Replica> replica;
};

// A farm and its front doors.
class Server {
 public:
  // As a client on this host reaches them. Each is empty if it is off.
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
  // The same as they were asked for, with their ports filled in.
  const Addresses& bound() const { return bound_; }
  const ConnectionLimits& limits() const { return budget_.connections; }
  Farm& farm() { return *farm_; }

 private:
  // Each is null if it is off.
  struct Listeners {
    std::unique_ptr<Listener> grpc;
    std::unique_ptr<Listener> iscsi;
    std::unique_ptr<Listener> metrics;
    std::unique_ptr<Listener> health;
  };

  Server(ServerOptions options, const ConnectionLimits& limits, std::unique_ptr<Secrets> secrets);

  absl::Status Bind();
  absl::Status OpenFarm();
  // Applies the config, for one namespace or for all.
  void Declare(const std::optional<std::string>& only, Done done);
  absl::Status DeclareAll();
  absl::Status MistakeInConfig(const absl::Status& mistake);
  absl::Status JoinCluster();
  absl::Status OpenDoors();
  Readings TakeReadings();

  const ServerOptions options_;
  Budget budget_;
  Loop doors_loop_;  // Accepts connections, and serves metrics.
  Loop files_loop_;  // Reads the secrets again, which can block.
  const std::unique_ptr<Secrets> secrets_;
  const std::unique_ptr<Health> health_;
  Listeners listeners_;
  std::unique_ptr<Forwarder> forwarder_;
  std::unique_ptr<Cluster> cluster_;
  std::unique_ptr<Farm> farm_;
  std::unique_ptr<Router> router_;
  std::unique_ptr<Transport> transport_;
  std::unique_ptr<Transport> health_transport_;
  Addresses addresses_;
  Addresses bound_;
  std::atomic<size_t> conflicts_ = 0;  // Declared disks that were left alone.
};

}  // namespace diskfarm::server
