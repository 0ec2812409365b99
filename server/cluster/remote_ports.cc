#include "server/cluster/remote_ports.h"

namespace diskfarm::server {

void RemotePorts::Replace(Targets targets, Charge memory) {
  const MutexLock lock(mutex_);  // The old ones are freed outside it.
  targets_.swap(targets);
  std::swap(memory_, memory);
}

bool RemotePorts::Has(const PortName& name) const {
  const MutexLock lock(mutex_);
  const auto found = targets_.find({name.target.space, name.target.id});
  return found != targets_.end() && name.port >= 1 && name.port <= found->second;
}

std::vector<PortName> RemotePorts::PortsAfter(const Name& last, const std::string& prefix,
                                              size_t limit) const {
  const MutexLock lock(mutex_);
  std::vector<PortName> ports;
  auto target = last.space < prefix ? targets_.lower_bound({prefix, ""})
                                    : targets_.upper_bound({last.space, last.id});
  for (; target != targets_.end() && target->first.first.starts_with(prefix) && limit > 0;
       ++target, --limit) {
    const auto& [space, id] = target->first;
    for (uint32_t port = 1; port <= target->second; ++port) ports.push_back({{space, id}, port});
  }
  return ports;
}

}  // namespace diskfarm::server
