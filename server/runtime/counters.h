#pragma once

#include <array>
#include <atomic>
#include <chrono>

#include "engine/commands/table.h"
#include "engine/device/trace.h"

namespace diskfarm::server {

// What the disks of one loop have done. That loop writes them, and any thread may read.
struct Counters {
  class Count {
   public:
    void Add(uint64_t more) { value_.store(get() + more, std::memory_order_relaxed); }
    void Subtract(uint64_t fewer) { value_.store(get() - fewer, std::memory_order_relaxed); }
    uint64_t get() const { return value_.load(std::memory_order_relaxed); }

   private:
    std::atomic<uint64_t> value_ = 0;
  };

  // The upper bounds of the latency buckets; one more bucket takes the rest.
  static constexpr std::array<uint64_t, 8> kMicroseconds = {
      10, 100, 1000, 10'000, 100'000, 1'000'000, 10'000'000, 100'000'000};
  // Every status byte is even and at most 40h, so half of it is its index. The last is for none.
  static constexpr size_t kOutcomes = 34;

  struct Operation {
    std::array<Count, kOutcomes> outcomes;
    std::array<Count, kMicroseconds.size() + 1> latencies;
    Count nanoseconds;
  };

  // The classes of commands that are counted apart, with their labels.
  static constexpr std::array<std::pair<engine::Effect, const char*>, 4> kOperations = {{
      {engine::Effect::kNone, "other"},
      {engine::Effect::kReads, "read"},
      {engine::Effect::kWrites, "write"},
      {engine::Effect::kFlushes, "flush"},
  }};

  static size_t IndexOf(engine::Effect effect) {
    size_t index = 0;
    while (kOperations.at(index).first != effect) ++index;
    return index;
  }

  void Add(const engine::TraceEvent& event) {
    using Kind = engine::TraceEvent::Kind;
    if (event.kind == Kind::kFaultHit) fault_hits.Add(1);
    if (event.kind != Kind::kFinished && event.kind != Kind::kAborted) return;
    const auto rows = engine::CommandsWithOpcode(event.cdb.opcode());
    Operation& counts =
        operations[IndexOf(rows.empty() ? engine::Effect::kNone : rows[0].blocks.effect)];
    counts.outcomes[event.status ? static_cast<size_t>(*event.status) / 2 : kOutcomes - 1].Add(1);
    const auto nanoseconds = static_cast<uint64_t>((event.time - event.arrived).count());
    size_t bucket = 0;
    while (bucket < kMicroseconds.size() && nanoseconds > kMicroseconds[bucket] * 1000) ++bucket;
    counts.latencies[bucket].Add(1);
    counts.nanoseconds.Add(nanoseconds);
  }

  std::array<Operation, kOperations.size()> operations;
  Count fault_hits;
  Count nexuses;
  Count unfinished_commands;
};

}  // namespace diskfarm::server
