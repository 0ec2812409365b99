#pragma once

#include <map>
#include <string>
#include <utility>
#include <vector>

#include "base/pool.h"
#include "server/farm/iscsi_names.h"

namespace diskfarm::server {

// The iSCSI ports of the other replicas, as of the latest survey. All discovery sessions share one,
// so its memory does not grow with their number. Thread-safe.
class RemotePorts {
 public:
  // How many ports each target has, by its namespace and id.
  using Targets = std::map<std::pair<std::string, std::string>, uint32_t>;

  void Replace(Targets targets, Charge memory) ABSL_LOCKS_EXCLUDED(mutex_);

  bool Has(const PortName& name) const ABSL_LOCKS_EXCLUDED(mutex_);
  // As Catalog::PortsAfter().
  std::vector<PortName> PortsAfter(const Name& last, const std::string& prefix, size_t limit) const
      ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  mutable Mutex mutex_;
  Targets targets_ ABSL_GUARDED_BY(mutex_);
  Charge memory_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace diskfarm::server
