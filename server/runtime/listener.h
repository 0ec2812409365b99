#pragma once

#include <functional>
#include <memory>

#include "absl/status/statusor.h"
#include "server/runtime/loop.h"
#include "server/runtime/socket.h"

namespace diskfarm::server {

// Accepts TCP connections, over IPv4 or IPv6, and keeps their number within a limit. At the limit
// it closes some that nobody has pinned: first those that never said whose they are, and then the
// idle ones of the namespace that has the most.
class Listener {
 public:
  struct Options {
    size_t most_connections = 0;
    Duration patience{};  // A connection that sends nothing for this long is closed.
    // Is given each connection once that has sent something.
    std::function<void(Socket)> take;
    // If set, it is told when the listener ceases to be able to accept, and when it is again.
    std::function<void(bool)> on_accepting;
  };

  // Takes the port at every address of the host, but refuses connections until Start(). With
  // `both_families`, 0.0.0.0 also stands for IPv6. The loop must outlive the listener.
  static absl::StatusOr<std::unique_ptr<Listener>> Bind(Loop& loop, const Address& address,
                                                        bool both_families = false);
  // It leaves open the connections that it has given away.
  virtual ~Listener() = default;

  virtual uint16_t port() const = 0;
  // The callbacks run on the loop.
  virtual absl::Status Start(Options options) = 0;
};

}  // namespace diskfarm::server
