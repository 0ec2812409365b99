#pragma once

#include <chrono>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/address.h"
#include "server/credentials.h"

namespace diskfarm::server {
class Cluster;
class Farm;
}  // namespace diskfarm::server

namespace diskfarm::iscsi {

struct PortalOptions {
  std::string advertised;  // "HOST:PORT" for discovery; empty for where the initiator reached us.
  server::Credentials accounts;
  std::chrono::nanoseconds login_timeout = std::chrono::seconds(15);
  // A silent session is pinged after this long, and closed after eight times as long.
  std::chrono::nanoseconds ping_after = std::chrono::seconds(15);
  size_t max_connections = 4096;
};

// Accepts iSCSI connections for all of a farm's targets. Destroy it before the farm.
class Portal {
 public:
  // `cluster` is null for a farm of one process.
  static absl::StatusOr<std::unique_ptr<Portal>> Start(server::Farm& farm, server::Cluster* cluster,
                                                       const server::Address& address,
                                                       PortalOptions options);
  virtual ~Portal() = default;

  virtual int port() const = 0;
};

}  // namespace diskfarm::iscsi
