#pragma once

#include <memory>

#include "server/cluster/cluster.h"
#include "server/iscsi/connection.h"
#include "server/iscsi/keys.h"
#include "server/iscsi/portal.h"

namespace diskfarm::iscsi {

// What all connections of a portal share.
struct Site {
  server::Farm& farm;
  const server::Secrets& secrets;
  server::Cluster* const cluster;  // Null for a farm of one process.
  const PortalOptions options;
};

// RFC 7143, 11.13.5: the class and the detail.
enum class LoginStatus : uint16_t {
  kSuccess = 0x0000,
  kMovedTemporarily = 0x0101,
  kInitiatorError = 0x0200,
  kAuthenticationFailed = 0x0201,
  kNotAuthorized = 0x0202,
  kNotFound = 0x0203,
  kUnsupportedVersion = 0x0205,
  kMissingParameter = 0x0207,
  kUnsupportedSessionType = 0x0209,
  kNoSuchSession = 0x020A,
  kInvalidDuringLogin = 0x020B,
  kUnavailable = 0x0301,
  kOutOfResources = 0x0302,
};

// How many commands an initiator may send ahead. It is far above a usual queue depth, so that the
// disk and not the transport says when its task set is full.
inline constexpr uint32_t kCommandWindow = 1024;

// A login that lacks only its last response, which the session sends once it has a nexus.
struct Admission {
  std::shared_ptr<const Site> site;
  std::optional<std::string> prefix;             // Of its account; nothing until it has shown one.
  std::shared_ptr<server::HostedTarget> target;  // Null for discovery.
  std::shared_ptr<const server::RemotePorts> elsewhere;  // Only for discovery among replicas.
  engine::NexusName nexus;
  Parameters parameters;
  Header response;
  std::string text;
  server::Link::Registration held;  // If it has met a silent port.
};

// Turns a response to a login request into a refusal.
void SetRefusal(Header& response, LoginStatus status);

// Runs the login phase (section 6), and then hands the socket to a session in its target's lane.
// It is work of the farm's lane for newcomers.
void StartLogin(Socket socket, std::shared_ptr<const Site> site);

}  // namespace diskfarm::iscsi
