#pragma once

#include <functional>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "proto/methods.h"
#include "server/grpc/client_connection.h"
#include "server/grpc/health.h"
#include "server/runtime/secrets.h"

namespace diskfarm::server {

// Turns connections into calls, and answers those for health and reflection itself. Thread-safe.
// Destroying it cancels the calls that are left, and waits until their takers have let go.
class Transport {
 public:
  using Taker = std::function<void(const Method& method, const std::shared_ptr<Call>& call,
                                   const std::shared_ptr<ClientConnection>& connection)>;
  struct Options {
    Health& health;
    Taker take;  // Without one, it has none of the API's methods.
    int most_calls_of_a_connection = 100;
  };

  static absl::StatusOr<std::unique_ptr<Transport>> Start(Options options, const TlsOptions& tls);
  virtual ~Transport() = default;

  virtual void Serve(Socket socket) = 0;
  // For the connections from now on. Those that are open stay as they are.
  virtual absl::Status UseTls(const TlsOptions& tls) = 0;
};

}  // namespace diskfarm::server
