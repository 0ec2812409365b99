#pragma once

#include <chrono>
#include <functional>
#include <string>

#include "server/cluster/cluster.h"
#include "server/farm/farm.h"
#include "server/runtime/secrets.h"
#include "server/runtime/socket.h"

namespace diskfarm::iscsi {

struct PortalOptions {
  std::string advertised;  // "HOST:PORT" for discovery; empty for where the initiator reached us.
  std::chrono::nanoseconds login_timeout = std::chrono::seconds(15);
  // A silent session is pinged after this long, and closed after eight times as long.
  std::chrono::nanoseconds ping_after = std::chrono::seconds(15);
};

// Returns what serves an iSCSI connection for any of the farm's targets, which any thread may call.
// `cluster` is null for a farm of one process. It and `secrets` must outlive the farm's loops.
std::function<void(server::Socket)> MakePortal(server::Farm& farm, const server::Secrets& secrets,
                                               server::Cluster* cluster, PortalOptions options);

}  // namespace diskfarm::iscsi
