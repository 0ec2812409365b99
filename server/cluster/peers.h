#pragma once

#include <google/protobuf/message.h>

#include <string>

#include "absl/status/status.h"
#include "base/callback.h"

namespace diskfarm::server {

// Counts how often a call was forwarded. Its value "last" asks for the replica's own answer.
inline constexpr const char* kHopsHeader = "diskfarm-hops";
inline constexpr const char* kLastHop = "last";

// Calls to the other replicas of a farm. Thread-safe.
class Peers {
 public:
  struct Peer {
    std::string host;     // Its name in DNS, which its certificate must have.
    std::string address;  // "IP:PORT".
  };

  struct Hop {
    Peer peer;
    std::string authorization;
    std::string hops;
  };

  virtual ~Peers() = default;

  // Whether a connection to it is open, which shows that the address is still its own.
  virtual bool IsConnected(const Peer& peer) = 0;

  // Fills `response` and calls `done`, on another thread and within a few seconds.
  virtual void Ask(const Hop& hop, const google::protobuf::Message& request,
                   google::protobuf::Message& response, Callback<absl::Status> done) = 0;
};

}  // namespace diskfarm::server
