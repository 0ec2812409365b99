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
    if (IsFailure(event)) ++failures;
    bytes_in += event.bytes_in;
    bytes_out += event.bytes_out;
    time += event.time - event.arrived;
  }

  // Each host meets a unit attention as it logs in, so counting those would alarm everybody.
  static bool IsFailure(const engine::TraceEvent& ending) {
    using enum engine::Status;
    using Key = engine::SenseKey;
    const engine::Status status = ending.status.value_or(kTaskAborted);
    if (status == kCheckCondition) {
      const Key key = ending.sense.key;
      return key != Key::kUnitAttention && key != Key::kRecoveredError && key != Key::kNoSense;
    }
    return status != kGood && status != kConditionMet && status != kIntermediate &&
           status != kIntermediateConditionMet;
  }

  uint64_t commands = 0;
  uint64_t failures = 0;
  uint64_t bytes_in = 0;
  uint64_t bytes_out = 0;
  uint64_t fault_hits = 0;
  std::chrono::duration<double> time{};
};

}  // namespace diskfarm::server
