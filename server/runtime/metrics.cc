#include "server/runtime/metrics.h"

#include <prometheus/metric_family.h>
#include <prometheus/text_serializer.h>

#include <limits>

#include "absl/functional/function_ref.h"
#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "engine/scsi/names.h"

namespace diskfarm::server {
namespace {

using prometheus::ClientMetric;
using prometheus::MetricFamily;
using prometheus::MetricType;

void AddSample(MetricFamily& family, uint64_t value, std::vector<ClientMetric::Label> labels = {}) {
  ClientMetric& sample = family.metric.emplace_back();
  sample.label = std::move(labels);
  sample.counter.value = sample.gauge.value = static_cast<double>(value);
}

MetricFamily Single(const char* name, const char* help, MetricType type, uint64_t value) {
  MetricFamily family = {name, help, type};
  AddSample(family, value);
  return family;
}

// Empty for an index that stands for no status.
std::string OutcomeLabel(size_t index) {
  if (index == Counters::kOutcomes - 1) return "none";
  const absl::string_view name = engine::StatusName(static_cast<engine::Status>(2 * index));
  return absl::StrReplaceAll(absl::AsciiStrToLower(name), {{" ", "_"}, {"-", "_"}});
}

class Collector {
 public:
  explicit Collector(const Readings& readings) : farm_(readings) {}

  std::vector<MetricFamily> Collect() const {
    std::vector<MetricFamily> families = {
        Commands(), Latencies(),
        Single("diskfarm_fault_hits_total", "Commands and functions that a fault hit.",
               MetricType::Counter, Sum([](const Counters& it) { return it.fault_hits.get(); }))};
    AddLoad(families);
    AddStorage(families);
    AddTroubles(families);
    return families;
  }

 private:
  uint64_t Sum(absl::FunctionRef<uint64_t(const Counters&)> pick) const {
    uint64_t sum = 0;
    for (const Counters& counters : farm_.counters) sum += pick(counters);
    return sum;
  }

  MetricFamily Commands() const {
    MetricFamily family = {"diskfarm_commands_total", "Commands that have ended.",
                           MetricType::Counter};
    for (size_t op = 0; op < Counters::kOperations.size(); ++op) {
      for (size_t outcome = 0; outcome < Counters::kOutcomes; ++outcome) {
        const std::string status = OutcomeLabel(outcome);
        if (status.empty()) continue;
        AddSample(family, Sum([&](const Counters& it) {
                    return it.operations[op].outcomes[outcome].get();
                  }),
                  {{"operation", Counters::kOperations[op].second}, {"status", status}});
      }
    }
    return family;
  }

  MetricFamily Latencies() const {
    MetricFamily family = {"diskfarm_command_duration_seconds",
                           "From a command's arrival to its end, on its disk's clock.",
                           MetricType::Histogram};
    for (size_t op = 0; op < Counters::kOperations.size(); ++op) {
      AddSample(family, 0, {{"operation", Counters::kOperations[op].second}});
      ClientMetric::Histogram& histogram = family.metric.back().histogram;
      for (size_t i = 0; i <= Counters::kMicroseconds.size(); ++i) {
        histogram.sample_count +=
            Sum([&](const Counters& it) { return it.operations[op].latencies[i].get(); });
        histogram.bucket.push_back(
            {histogram.sample_count, i < Counters::kMicroseconds.size()
                                         ? static_cast<double>(Counters::kMicroseconds[i]) / 1e6
                                         : std::numeric_limits<double>::infinity()});
      }
      histogram.sample_sum = static_cast<double>(Sum([&](const Counters& it) {
                               return it.operations[op].nanoseconds.get();
                             })) /
                             1e9;
    }
    return family;
  }

  void AddLoad(std::vector<MetricFamily>& families) const {
    families.push_back(Single("diskfarm_disks", "Disks.", MetricType::Gauge, farm_.disks));
    families.push_back(Single("diskfarm_nexuses", "Attached I_T nexuses.", MetricType::Gauge,
                              Sum([](const Counters& it) { return it.nexuses.get(); })));
    families.push_back(
        Single("diskfarm_queued_commands", "Commands in all task sets.", MetricType::Gauge,
               Sum([](const Counters& it) { return it.unfinished_commands.get(); })));
  }

  void AddStorage(std::vector<MetricFamily>& families) const {
    const storage::Database::Usage& usage = farm_.database;
    const Budget& budget = farm_.budget;
    MetricFamily memory = {"diskfarm_memory_bytes", "Memory in use under the budget.",
                           MetricType::Gauge};
    AddSample(memory, usage.memory_bytes, {{"use", "database"}});
    AddSample(memory, farm_.read_cache_bytes, {{"use", "read_cache"}});
    AddSample(memory, budget.caches.used(), {{"use", "write_caches"}});
    AddSample(memory, budget.commands.used(), {{"use", "in_flight"}});
    AddSample(memory, budget.replies.used(), {{"use", "replies"}});
    AddSample(memory, budget.traces.used(), {{"use", "traces"}});
    AddSample(memory, budget.intake.used() + budget.unread.used() + budget.buffers.used(),
              {{"use", "intake"}});
    // Blocks in memory are part of both.
    const size_t state = budget.state.used();
    const size_t blocks = farm_.blocks_are_in_memory ? std::min(state, usage.memory_bytes) : 0;
    AddSample(memory, state - blocks, {{"use", "state"}});
    families.insert(families.end(),
                    {memory,
                     Single("diskfarm_memory_budget_bytes", "The value of --memory.",
                            MetricType::Gauge, budget.total),
                     Single("diskfarm_rocksdb_file_bytes", "The size of RocksDB's tables.",
                            MetricType::Gauge, usage.file_bytes),
                     Single("diskfarm_rocksdb_write_stalls_total",
                            "How often RocksDB began to slow or stop writes.", MetricType::Counter,
                            usage.write_stalls),
                     Single("diskfarm_rocksdb_write_stalled", "1 while it does.", MetricType::Gauge,
                            usage.stalled ? 1 : 0)});
  }

  void AddTroubles(std::vector<MetricFamily>& families) const {
    families.push_back(Single("diskfarm_declaration_conflicts",
                              "Disks of --config that could not be made as they are declared.",
                              MetricType::Gauge, farm_.declaration_conflicts));
    families.push_back(Single("diskfarm_placements_behind",
                              "1 while a replica cannot bring its placements up to date.",
                              MetricType::Gauge, farm_.placements_are_behind ? 1 : 0));
    if (farm_.blocks_are_in_memory) return;
    families.push_back(Single("diskfarm_space_left_bytes",
                              "What the data folder may grow by before writes fail.",
                              MetricType::Gauge, farm_.database.space_left_bytes));
  }

  const Readings& farm_;
};

}  // namespace

std::string FormatMetrics(const Readings& readings) {
  return prometheus::TextSerializer().Serialize(Collector(readings).Collect());
}

}  // namespace diskfarm::server
