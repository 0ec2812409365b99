// What cannot be measured from outside: the cost of the trace.
#include <benchmark/benchmark.h>

#include "engine/device/trace.h"
#include "server/runtime/loop.h"

namespace diskfarm {
namespace {

// The two events of a command that meets no fault, with the reading of the clock for each.
void TraceOfACommand(benchmark::State& state) {
  server::Loop loop;
  const server::Lane clock(loop);
  engine::Trace trace(clock);
  const auto nexus = std::make_shared<const engine::NexusName>();
  while (state.KeepRunning()) {
    for (const auto kind :
         {engine::TraceEvent::Kind::kArrived, engine::TraceEvent::Kind::kFinished}) {
      trace.Record({.kind = kind, .nexus = nexus});
    }
  }
  benchmark::DoNotOptimize(trace.last());
}
BENCHMARK(TraceOfACommand);

}  // namespace
}  // namespace diskfarm
