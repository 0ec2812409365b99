#pragma once

#include "engine/device/trace.h"

namespace diskfarm::server {

// What one disk has done: see the message of this name.
struct Activity {
  void Add(const engine::TraceEvent& event) {
    using Kind = engine::TraceEvent::Kind;
    if (event.kind == Kind::kFaultHit) ++fault_hits;
    if (event.kind != Kind::kFinished && event.kind != Kind::kAborted) return;
    ++commands;
    if (event.IsFailure()) ++failures;
    bytes_in += event.bytes_in;
    bytes_out += event.bytes_out;
    time += event.time - event.arrived;
  }

  uint64_t commands = 0;
  uint64_t failures = 0;
  uint64_t bytes_in = 0;
  uint64_t bytes_out = 0;
  uint64_t fault_hits = 0;
  std::chrono::duration<double> time{};
};

}  // namespace diskfarm::server
