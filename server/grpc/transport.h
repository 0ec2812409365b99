// The only part of the server that sees gRPC itself.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "proto/methods.h"
#include "server/grpc/call.h"

namespace diskfarm::server {

// The contents of PEM files. Without a certificate there is no TLS; with a client CA it is mutual.
struct TlsOptions {
  std::string certificate;
  std::string key;
  std::string client_ca;
  std::string peer_ca;  // Of the other replicas' certificates.
};

// Serves every method of the API, with health and reflection. Destroying it cancels the calls that
// are left, and waits until their takers have let go.
class Transport {
 public:
  using Taker = std::function<void(const Method& method, std::shared_ptr<Call> call)>;

  // Without a taker, it serves health and reflection alone.
  static absl::StatusOr<std::unique_ptr<Transport>> Start(const std::string& address,
                                                          const TlsOptions& tls, Taker take);
  virtual ~Transport() = default;

  virtual int port() const = 0;
};

}  // namespace diskfarm::server
