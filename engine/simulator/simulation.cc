#include "engine/simulator/simulation.h"

#include "engine/simulator/rig.h"
#include "engine/simulator/workload.h"

namespace diskfarm::engine::simulator {
namespace {

using std::chrono::milliseconds;

constexpr size_t kMostFaults = 4;
// Far more than the deepest queue needs.
constexpr int kMostRoundsToDrain = 1000;

Setup DrawSetup(Random& random, bool keep_trace) {
  Setup setup = {.autosense_by_host = std::vector<bool>(2 + random.Below(3), true),
                 .queue_depth = 4U << random.Below(4),
                 .store_seed = random.Next(),
                 .store_lateness = 0.3 * static_cast<double>(random.Below(4)),
                 .keep_trace = keep_trace};
  for (auto&& autosense : setup.autosense_by_host) autosense = random.Chance(0.85);
  if (random.Chance(0.25)) setup.shuffle = {random.Next(), 3, milliseconds(3)};
  return setup;
}

// Decides what happens next.
class Simulation {
 public:
  Simulation(uint64_t seed, bool keep_trace, Report& report)
      : findings_(report.findings),
        random_(seed),
        setup_(DrawSetup(random_, keep_trace)),
        hosts_(setup_.autosense_by_host.size()),
        upsets_(random_.Chance(0.5) ? 0.02 : 0.08),
        workload_(Random(random_.Next()), hosts_),
        rig_(setup_, report) {}

  void Run(uint64_t commands) {
    rig_.SetModes(workload_.NextModes(), /*save=*/true);
    for (uint64_t sent = 0; sent < commands && Settle();) {
      if (random_.Chance(upsets_)) {
        Upset();
      } else if (random_.Chance(0.6)) {
        Help();
      } else {
        rig_.Submit(workload_.NextCommand(rig_.model()));
        ++sent;
      }
    }
    Drain();
  }

 private:
  bool Settle() {
    rig_.Settle();
    return findings_.failure.empty();
  }

  size_t AnyHost() { return random_.Below(hosts_); }

  // Something that a waiting command may need.
  void Help() {
    const uint64_t pick = random_.Below(10);
    const size_t host = AnyHost();
    if (pick < 2 && !rig_.owed().empty()) {
      rig_.DeliverData(random_.Below(rig_.owed().size()), random_.Chance(0.01));
    } else if (pick < 4 && rig_.model().HasAca(host)) {
      rig_.Manage(host, {.function = TmfFunction::kClearAca});
    } else if (pick == 4) {
      rig_.Release(host);
    } else if (pick == 5) {
      rig_.AdvanceClock(milliseconds(random_.Below(5)));
    } else {
      rig_.CompleteStorage();
    }
  }

  void Upset() {
    const uint64_t pick = random_.Below(100);
    const size_t host = AnyHost();
    if (pick < 55) {
      if (rig_.fault_count() < kMostFaults) return rig_.AddFault(workload_.NextFault());
      rig_.RemoveFault(random_.Below(kMostFaults));
    } else if (pick < 85) {
      rig_.Manage(host, workload_.NextFunction(host, rig_.model()));
    } else if (pick < 89) {
      const std::vector<Plan> queued = rig_.model().Queued();
      if (!queued.empty()) rig_.Withdraw(queued[random_.Below(queued.size())]);
    } else if (pick < 92) {
      rig_.LoseNexus(host);
    } else if (pick < 94) {
      rig_.SetModes(workload_.NextModes(), random_.Chance(0.5));
    } else if (pick < 97) {
      constexpr Packed kCodes[] = {0x6'29'00, 0x6'29'04, 0x6'3F'01, 0x6'2F'01, 0x6'28'00};
      rig_.RaiseAttention(host, kCodes[random_.Below(std::size(kCodes))]);
    } else if (pick < 98) {
      rig_.Reset(random_.Chance(0.5) ? ResetKind::kHard : ResetKind::kTarget);
    } else {
      rig_.CutPower({static_cast<PowerLoss::Keep>(random_.Below(3)), random_.Next()});
    }
  }

  // Gives the commands all that they wait for, and aborts only those that a fault has dropped.
  void Drain() {
    while (Settle() && rig_.fault_count() > 0) rig_.RemoveFault(0);
    for (int round = 0; round < kMostRoundsToDrain && Settle() && !rig_.idle(); ++round) {
      for (const Plan& plan : rig_.model().Dropped()) rig_.Withdraw(plan);
      const size_t host = round % hosts_;
      if (Settle() && rig_.model().HasAca(host)) {
        rig_.Manage(host, {.function = TmfFunction::kClearAca});
      } else if (rig_.model().HasCa(host)) {
        rig_.Submit(workload_.NextRequestSense(host));
      }
      if (Settle() && !rig_.owed().empty()) rig_.DeliverData(0, /*broken=*/false);
      if (Settle()) rig_.AdvanceClock(milliseconds(10));
      if (Settle()) rig_.CompleteStorage();
    }
    findings_.Expect(rig_.idle(), "the task set does not drain");
  }

  Findings& findings_;
  Random random_;
  const Setup setup_;
  const size_t hosts_;
  const double upsets_;
  Workload workload_;
  Rig rig_;
};

}  // namespace

Report Simulate(uint64_t seed, uint64_t commands, bool keep_trace) {
  Report report;
  Simulation(seed, keep_trace, report).Run(commands);
  return report;
}

}  // namespace diskfarm::engine::simulator
