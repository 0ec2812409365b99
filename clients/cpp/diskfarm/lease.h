#pragma once

#include <future>
#include <memory>
#include <thread>

#include "diskfarm/client.h"
#include "diskfarm/v1/namespaces.pb.h"

namespace diskfarm {

// A new namespace, which goes with this object, or `ttl` after this process dies.
class Lease {
 public:
  // Its name starts with `prefix`. `quotas` may set max_disks and max_bytes_written.
  static absl::StatusOr<std::unique_ptr<Lease>> Take(
      const Client& client, const std::string& prefix = "test",
      std::chrono::nanoseconds ttl = std::chrono::minutes(1), const v1::Namespace& quotas = {});
  ~Lease();

  // In the leased namespace.
  const Client& client() const { return client_; }

 private:
  Lease(Client client, std::chrono::nanoseconds period);

  const Client client_;
  std::promise<void> ended_;
  std::thread renewer_;
};

}  // namespace diskfarm
