#pragma once

#include <cstdint>
#include <string>

#include "engine/simulator/findings.h"

namespace diskfarm::engine::simulator {

struct Report {
  Findings findings;
  std::string trace;  // Every step, event and answer, one a line; empty unless asked for.
};

// Sends `commands` commands to a new disk amid faults, task management and resets, then lets it
// drain. Stops at the first disagreement with the model. The arguments alone decide the report.
Report Simulate(uint64_t seed, uint64_t commands, bool keep_trace = false);

}  // namespace diskfarm::engine::simulator
