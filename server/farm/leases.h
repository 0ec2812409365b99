#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "base/scheduler.h"

namespace diskfarm::server {

// When each namespace's lease runs out. Its clock counts only the time in which the server could
// have heard a renewal, so no lease runs out because the server was busy or stopped.
class Leases {
 public:
  static constexpr Duration kTick = std::chrono::milliseconds(100);

  // Also renews one.
  void Start(const std::string& space, Duration length) {
    End(space);
    // The clock may be up to a tick behind.
    const Instant end = ends_[space] = now_ + kTick + length;
    by_end_.emplace(end, space);
  }
  void End(const std::string& space) {
    if (const auto lease = ends_.extract(space)) by_end_.erase({lease.mapped(), space});
  }
  bool IsRunning(const std::string& space) const { return ends_.contains(space); }

  // Call it kTick after each call, or as soon afterwards as the server can. Returns the namespaces
  // whose leases have run out, and so are no longer running.
  std::vector<std::string> Tick() {
    now_ += kTick;
    std::vector<std::string> expired;
    while (!by_end_.empty() && by_end_.begin()->first <= now_)
      End(expired.emplace_back(by_end_.begin()->second));
    return expired;
  }

 private:
  Instant now_{};
  std::map<std::string, Instant> ends_;
  std::set<std::pair<Instant, std::string>> by_end_;
};

}  // namespace diskfarm::server
