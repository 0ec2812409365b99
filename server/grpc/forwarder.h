#pragma once

#include <memory>
#include <string>

#include "proto/methods.h"
#include "server/cluster/peers.h"
#include "server/grpc/call.h"
#include "server/runtime/secrets.h"

namespace diskfarm::server {

// Reaches the other replicas over gRPC. Thread-safe. Destroy it after the transport.
class Forwarder : public Peers {
 public:
  // A call whose first request has been read.
  struct Forwarded {
    std::shared_ptr<Call> call;
    std::shared_ptr<NamespaceShares> shares;
    std::shared_ptr<google::protobuf::Message> first;
    std::shared_ptr<Charge> memory_of_first;
  };

  // New connections use the TLS files as they then are.
  static std::unique_ptr<Forwarder> Make(const Secrets& secrets);

  // Relays a call of any kind. If the peer cannot be reached, the error starts with `peer`.
  virtual void Forward(const Hop& hop, const Method& method, Forwarded forwarded,
                       std::string peer) = 0;
};

}  // namespace diskfarm::server
