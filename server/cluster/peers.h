#pragma once

#include <google/protobuf/message.h>

#include <string>

#include "absl/status/status.h"

namespace diskfarm::server {

// Counts how often a call was forwarded. Its value "last" asks for the replica's own answer.
inline constexpr const char* kHopsHeader = "diskfarm-hops";
inline constexpr const char* kLastHop = "last";

// Calls to the other replicas of a farm. Thread-safe.
class Peers {
 public:
  struct Hop {
    std::string address;
    std::string authorization;
    std::string hops;
  };

  virtual ~Peers() = default;

  // Blocks for a few seconds at most.
  virtual absl::Status Ask(const Hop& hop, const google::protobuf::Message& request,
                           google::protobuf::Message& response) = 0;
};

}  // namespace diskfarm::server
