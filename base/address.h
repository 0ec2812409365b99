#pragma once

#include <cstdint>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace diskfarm {

struct Address {
  // "HOST:PORT" or "[IPV6]:PORT"; a bare port is on loopback.
  static absl::StatusOr<Address> Parse(absl::string_view text);

  std::string ToString() const;
  // The same, with loopback for a host that means every interface.
  std::string Reachable() const;
  bool IsLoopback() const;
  bool IsIpv6() const { return host.find(':') != std::string::npos; }
  bool IsWildcard() const { return host == "0.0.0.0" || host == "::"; }

  std::string host;
  uint16_t port = 0;
};

}  // namespace diskfarm
