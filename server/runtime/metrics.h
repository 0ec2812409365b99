#pragma once

#include <string>
#include <vector>

#include "server/runtime/budget.h"
#include "server/runtime/counters.h"

namespace diskfarm::server {

// A farm at one moment.
struct Readings {
  const std::vector<Counters>& counters;
  const Budget& budget;
  storage::Database::Usage database;
  bool blocks_are_in_memory = false;
  size_t read_cache_bytes = 0;
  size_t disks = 0;
  size_t declaration_conflicts = 0;
  bool placements_are_behind = false;
};

// In Prometheus's text format. No label holds a name that a user chose, so the number of series is
// fixed.
std::string FormatMetrics(const Readings& readings);

}  // namespace diskfarm::server
