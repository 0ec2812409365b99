#pragma once

#include <memory>
#include <string>

#include "server/grpc/transport.h"

namespace diskfarm::server {

// Counts how often a call was forwarded. Its value "last" asks for the replica's own answer.
inline constexpr const char* kHopsHeader = "diskfarm-hops";
inline constexpr const char* kLastHop = "last";

// Calls to the other replicas of a farm. Thread-safe. Destroy it after the transport.
class Peers {
 public:
  struct Hop {
    std::string address;
    std::string authorization;
    std::string hops;
  };

  static std::unique_ptr<Peers> Make(const TlsOptions& tls);
  virtual ~Peers() = default;

  // Relays a call of any kind, whose first request has been read. If the peer cannot be reached,
  // the error starts with `peer`.
  virtual void Forward(const Hop& hop, const Method& method,
                       std::shared_ptr<google::protobuf::Message> first, std::shared_ptr<Call> call,
                       std::string peer) = 0;

  // Blocks for a few seconds at most.
  virtual absl::Status Ask(const Hop& hop, const google::protobuf::Message& request,
                           google::protobuf::Message& response) = 0;
};

}  // namespace diskfarm::server
