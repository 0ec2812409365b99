#include "engine/simulator/simulation.h"

#include "engine/profiles/catalog.h"
#include "engine/simulator/rig.h"
#include "engine/simulator/workload.h"

namespace diskfarm::engine::simulator {
namespace {

using std::chrono::milliseconds;

constexpr size_t kMostFaults = 5;
// Far more than the deepest queue needs.
constexpr int kMostRoundsToDrain = 5000;

// Decides what happens next.
class Simulation {
 public:
  Simulation(uint64_t seed, Findings& findings, std::string* trace)
      : findings_(findings),
        random_(seed),
        features_(Features::Draw(random_)),
        rig_(features_, random_.Next(), findings, trace),
        world_(rig_.world()),
        workload_(Random(random_.Next()), features_, world_) {}

  void Run(uint64_t commands) {
    for (uint32_t lun = 0; lun < features_.drives.size(); ++lun) {
      findings_.Reach(BuiltInName(*features_.drives[lun].profile));
      rig_.SetModes(lun, workload_.NextModes(*features_.drives[lun].profile), /*save=*/true);
    }
    for (uint64_t sent = 0; sent < commands && Settle();) {
      const size_t host = random_.Below(world_.names.size());
      const uint32_t lun = random_.Below(world_.units.size());
      if (random_.Chance(features_.verb_rate)) {
        Do(OneOf(random_, features_.verbs), host, lun);
      } else if (random_.Chance(0.7) || !rig_.IsAttached(host)) {
        Help(host, lun);
      } else {
        rig_.Submit(workload_.NextCommand(host, lun, rig_.naa_by_lun()));
        ++sent;
      }
    }
    Drain();
  }

 private:
  // Findings keep no text of their own.
  static absl::string_view BuiltInName(const Profile& profile) {
    return FindProfile(profile.name).value()->name;
  }

  bool Settle() {
    rig_.Settle();
    return findings_.failure.empty();
  }

  bool HasAllegiance(size_t host, uint32_t lun, QueueModel::Allegiance kind) const {
    return world_.units[lun] != nullptr && world_.units[lun]->queue().host(host).allegiance == kind;
  }

  // Ends one command that only an abort can end: one that is dropped, or a chain if `chains`.
  void WithdrawStuck(uint32_t lun, bool chains) {
    if (world_.units[lun] == nullptr) return;
    for (const Entry& task : world_.units[lun]->queue().tasks()) {
      if (task.stage == Stage::kDropped || (chains && task.stage == Stage::kLinked))
        return rig_.Withdraw(*task.plan);
    }
  }

  // Undoes what a test has done to keep commands from a unit.
  void Mend(size_t host, uint32_t lun) {
    const uint16_t port = world_.names[host].port;
    rig_.SetPortUp(port, true);
    if (!Settle()) return;
    if (world_.units[lun] == nullptr) return rig_.Create(lun);
    const DriveModel& drive = world_.units[lun]->drive();
    if (drive.off || random_.Chance(0.05)) return rig_.PowerOn(lun);
    if (drive.health.dead()) return rig_.SetHealth(lun, {}, std::nullopt);
    if (drive.ports.StateOf(port) != AccessState::kTransitioning || random_.Chance(0.3))
      rig_.SetPortState(lun, port, AccessState::kOptimized, TransitionStyle());
    if (!Settle() || world_.units[lun] == nullptr) return;
    if (drive.formatting_until ||
        std::max(drive.busy_until, drive.starting_until) > world_.clock.Now())
      rig_.SetCondition(lun, Condition::kReady, std::nullopt);
  }

  // Something that a waiting command may need.
  void Help(size_t host, uint32_t lun) {
    const uint64_t pick = random_.Below(20);
    if (pick < 5 && !rig_.owed().empty()) {
      rig_.DeliverData(random_.Below(rig_.owed().size()), random_.Chance(features_.mistakes));
    } else if (pick < 8 && HasAllegiance(host, lun, QueueModel::Allegiance::kAca)) {
      rig_.Manage(host, {.function = TmfFunction::kClearAca, .lun = lun});
    } else if (pick == 8 || pick == 9) {
      rig_.Release(lun, host);
    } else if (pick == 10 || pick == 11) {
      rig_.AdvanceClock(milliseconds(random_.Below(5)));
    } else if (pick == 12) {
      WithdrawStuck(lun, /*chains=*/false);
      if (random_.Chance(0.5)) Mend(host, lun);
    } else if (pick > 16) {
      rig_.RunPosted();
    } else {
      rig_.CompleteStorage(lun);
    }
  }

  void ChangeFaults(uint32_t lun, bool adds) {
    if (world_.units[lun] == nullptr) return;
    const std::vector<FaultModel::Entry>& faults = world_.units[lun]->drive().faults.all();
    if (!faults.empty() && (!adds || faults.size() >= kMostFaults)) {
      // Mostly one that is spent, so that the others get their turn.
      const auto spent = std::find_if(faults.begin(), faults.end(), [&](const auto& it) {
        return it.fault.IsSpentAt(world_.clock.Now());
      });
      const bool any = spent == faults.end() || random_.Chance(0.3);
      rig_.RemoveFault(lun, (any ? OneOf(random_, faults) : *spent).fault.id);
    }
    const std::optional<FaultSpec> spec =
        adds && Settle() ? workload_.NextFault(lun) : std::nullopt;
    if (spec) rig_.AddFault(lun, *spec);
  }

  void SetAnyCondition(uint32_t lun) {
    using enum Condition;
    const Condition condition =
        OneOf(random_, {kBusy, kBusy, kStarting, kFormatting, kStopped, kReady});
    const bool ends = condition != kStopped && condition != kReady && random_.Chance(0.7);
    rig_.SetCondition(
        lun, condition,
        ends ? std::optional<Duration>(milliseconds(OneOf(random_, {5, 300}))) : std::nullopt);
  }

  void ChangePort(uint32_t lun, uint16_t port) {
    using enum AccessState;
    const TransitionStyle style = {milliseconds(OneOf(random_, {0, 3})), random_.Chance(0.3)};
    if (random_.Chance(0.4)) return rig_.SetUsualTransition(lun, port, style);
    const AccessState state =
        OneOf(random_, {kNonOptimized, kStandby, kUnavailable, kOffline, kTransitioning});
    rig_.SetPortState(lun, port, state, random_.Chance(0.5) ? std::optional(style) : std::nullopt);
  }

  void Do(Verb verb, size_t host, uint32_t lun) {
    const UnitModel* const unit = world_.units[lun];
    switch (verb) {
      case Verb::kAddFault:
      case Verb::kRemoveFault:
        return ChangeFaults(lun, verb == Verb::kAddFault);
      case Verb::kFunction:
        return rig_.Manage(host, workload_.NextFunction(host, lun));
      case Verb::kWithdraw:
        if (unit == nullptr || unit->queue().tasks().empty()) return;
        return rig_.Withdraw(
            *std::next(unit->queue().tasks().begin(),
                       static_cast<ptrdiff_t>(random_.Below(unit->queue().tasks().size())))
                 ->plan);
      case Verb::kLoseNexus:
        return rig_.LoseNexus(host);
      case Verb::kSetModes: {
        const Modes modes = workload_.NextModes(*features_.drives[lun].profile);
        return rig_.SetModes(lun, modes, random_.Chance(0.5));
      }
      case Verb::kRaiseAttention:
        return rig_.RaiseAttention(
            lun, host,
            OneOf<Packed>(random_, {0x6'29'00, 0x6'29'04, 0x6'3F'01, 0x6'2F'01, 0x6'28'00}));
      case Verb::kCondition:
        return SetAnyCondition(lun);
      case Verb::kPortState:
        return ChangePort(lun, world_.names[host].port);
      case Verb::kSetHealth:
        return rig_.SetHealth(lun, {random_.Chance(0.15), random_.Chance(0.6), random_.Chance(0.4)},
                              random_.Chance(0.3) ? std::optional(random_.Below(3)) : std::nullopt);
      case Verb::kPortDown:
        return rig_.SetPortUp(world_.names[host].port, false);
      case Verb::kReset:
        return rig_.Reset(lun, OneOf(random_, {ResetKind::kLogicalUnit, ResetKind::kTarget,
                                               ResetKind::kHard, ResetKind::kPowerOn}));
      case Verb::kPowerCut: {
        using enum PowerLoss::Keep;
        const PowerLoss loss = {OneOf(random_, {kNone, kAll, kRandom}), random_.Next()};
        return rig_.CutPower(lun, loss, /*stays_off=*/random_.Chance(0.4));
      }
      case Verb::kSnapshot:
        return rig_.Snapshot(lun);
      case Verb::kRollBack:
        return rig_.RollBack(lun);
      case Verb::kClean:
        return rig_.Clean(lun);
      case Verb::kResize:
        return rig_.Resize(lun, 16 + random_.Below(kMostBlocks - 15));
      case Verb::kDelete:
        return rig_.Delete(lun);
      case Verb::kRestart:
        return rig_.Restart();
    }
  }

  // Gives the commands all that they wait for, and aborts only those that nothing else can end.
  void Drain() {
    rig_.StopFailing();
    for (int round = 0; round < kMostRoundsToDrain && Settle() && !rig_.idle(); ++round) {
      const size_t host = random_.Below(world_.names.size());
      const uint32_t lun = random_.Below(world_.units.size());
      ChangeFaults(lun, /*adds=*/false);
      if (Settle()) WithdrawStuck(lun, /*chains=*/true);
      if (Settle() && HasAllegiance(host, lun, QueueModel::Allegiance::kCa))
        rig_.Submit(workload_.NextRequestSense(host, lun));
      for (int step = 0; step < 8 && Settle(); ++step) Help(host, lun);
    }
    findings_.Expect(rig_.idle(), "the task sets do not drain");
  }

  Findings& findings_;
  Random random_;
  const Features features_;
  Rig rig_;
  const World& world_;
  Workload workload_;
};

}  // namespace

void Simulate(uint64_t seed, uint64_t commands, Findings& findings, std::string* trace) {
  Simulation(seed, findings, trace).Run(commands);
}

}  // namespace diskfarm::engine::simulator
