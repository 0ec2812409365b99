#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "server/address.h"

namespace diskfarm::server {

class Farm;

// Serves a farm's metrics to Prometheus at /metrics. No label holds a name that a user chose, so
// the number of series is fixed. Destroy it before the farm.
class Metrics {
 public:
  static absl::StatusOr<std::unique_ptr<Metrics>> Start(Farm& farm, const Address& address);
  virtual ~Metrics() = default;

  virtual int port() const = 0;
};

}  // namespace diskfarm::server
