#pragma once

#include "clients/guest/machine/child.h"
#include "diskfarm/client.h"

namespace diskfarm::guest {

// A diskfarmd that keeps its disks in memory, and ends with this object or this process.
struct PrivateFarm {
  // It has room for disks of `disk_bytes` in all. Of `options` it takes the timeout.
  static absl::StatusOr<PrivateFarm> Start(uint64_t disk_bytes, const ClientOptions& options);

  std::unique_ptr<Child> process;
  Client client;
};

}  // namespace diskfarm::guest
