#pragma once

#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "base/manual_clock.h"
#include "engine/simulator/features.h"
#include "engine/simulator/store_watch.h"
#include "engine/unit/target.h"

namespace diskfarm::engine::simulator {

// One target beside its model. Each action goes to both, and the model hears of all that the engine
// does, in the order in which it happens. It plays the server's part as the server does.
//
// An action on a LUN without a unit, or from a host without a nexus, does nothing, unless it is one
// that an initiator can send there.
class Rig {
 public:
  // If `trace` is not null, each step is added to it as a line.
  Rig(const Features& features, uint64_t seed, Findings& findings, std::string* trace);
  Rig(const Rig&) = delete;
  Rig& operator=(const Rig&) = delete;
  ~Rig();

  // What initiators do.
  void Submit(const std::shared_ptr<const Plan>& plan);
  // For the command that owed() lists at `index`.
  void DeliverData(size_t index, bool broken);
  void Withdraw(const Plan& plan);
  void Manage(size_t host, const Tmf& tmf);
  void LoseNexus(size_t host);

  // rig_controls.cc: what a test does.
  void AddFault(uint32_t lun, const FaultSpec& spec);
  void RemoveFault(uint32_t lun, FaultId id);
  void Release(uint32_t lun, size_t host);
  void SetModes(uint32_t lun, const Modes& modes, bool save);
  void RaiseAttention(uint32_t lun, size_t host, Packed code);
  void SetCondition(uint32_t lun, Condition condition, std::optional<Duration> length);
  void SetPortState(uint32_t lun, uint16_t port, AccessState state,
                    std::optional<TransitionStyle> style);
  void SetUsualTransition(uint32_t lun, uint16_t port, TransitionStyle style);
  void SetHealth(uint32_t lun, Sickness sickness, std::optional<uint64_t> pending_defects);
  void SetPortUp(uint16_t port, bool up);
  void Reset(uint32_t lun, ResetKind kind);
  void CutPower(uint32_t lun, const PowerLoss& loss, bool stays_off);
  void PowerOn(uint32_t lun);
  void Snapshot(uint32_t lun);
  void RollBack(uint32_t lun);
  void Clean(uint32_t lun);
  void Resize(uint32_t lun, uint64_t blocks);
  void Delete(uint32_t lun);
  void Create(uint32_t lun);
  // As after a kill of the server.
  void Restart();

  // What takes time.
  void AdvanceClock(Duration span);
  void CompleteStorage(uint32_t lun);
  void RunPosted();
  void StopFailing();

  // After each action: checks the answers, attaches lost nexuses again and compares the states.
  void Settle();

  const World& world() const { return world_; }
  const std::vector<uint64_t>& naa_by_lun() const { return naa_by_lun_; }
  bool IsAttached(size_t host) const { return hosts_[host].attached; }
  // The commands whose data has not been sent. Some have ended.
  const std::vector<std::shared_ptr<const Plan>>& owed() const { return owed_; }
  // Whether storage and the loop have nothing left to do.
  bool calm() const;
  // And nothing is unanswered or running.
  bool idle() const;

 private:
  // A unit in the model. Calls to its store can outlive it.
  struct Modelled {
    Modelled(World& world, uint32_t lun, const DriveSpec& spec, const LateStore& store,
             const SavedState& saved)
        : model(world, lun, spec, store, saved), watch(world, model) {}

    UnitModel model;
    StoreWatch watch;
  };

  // A reset that the engine is about to make.
  struct DueReset {
    ResetKind kind = ResetKind::kPowerOn;
    std::optional<size_t> by;
    bool cleans = false;
  };

  struct Slot {
    std::shared_ptr<LateStore> store;
    bool exists = false;  // It would come back after a restart,
    SavedState saved;     // with this.
    SavedState updated;   // With the updates that have failed, too.
    Instant last_update{};
    std::optional<LateStore::Image> snapshot;
    std::shared_ptr<Modelled> modelled;  // These two are null while it has no unit.
    LogicalUnit* unit = nullptr;
    bool busy = false;  // The server's control thread does one thing at a time.
    std::optional<DueReset> due_reset;
    std::optional<PowerLoss> due_loss;
    std::vector<int> due_nexus_losses;  // By host.
  };

  struct Host {
    std::shared_ptr<Nexus> nexus;
    bool attached = false;            // False from the moment at which the model expects the loss.
    std::optional<UnitPowerCut> cut;  // That has ended it.
    // By LUN: the capacity when the unit was last at rest, and whether news of it has come since.
    std::map<uint32_t, uint64_t> capacities;
    std::set<uint32_t> has_news;
  };

  // A function that has been sent. It has no result while a fault makes it hang.
  struct Function {
    size_t host;
    Tmf tmf;
    FaultId hung_by = 0;
    std::optional<TmfResult> expected;
  };

  template <typename... Words>
  void Note(const Words&... words) {
    if (trace_ != nullptr) absl::StrAppend(trace_, words..., "\n");
  }
  UnitModel& model(uint32_t lun) { return slots_[lun].modelled->model; }
  // Whether the LUN has a unit, and that has power.
  bool IsOn(uint32_t lun) const {
    return world_.units[lun] != nullptr && !world_.units[lun]->drive().off;
  }
  // X12: whether it has units, and all are off.
  bool IsTargetOff() const;
  void AttachAgain(size_t host);
  void CheckNews(Host& host);

  // rig_units.cc: units come and go, and the model hears what they do.
  void StartTarget();
  void StopTarget();
  void StartUnit(uint32_t lun);
  void StopModel(uint32_t lun);
  void Save(uint32_t lun, const StateUpdate& update, Done done);
  Entry* FindExecuting();
  void OnEvent(uint32_t lun, const TraceEvent& event);
  void OnChange(uint32_t lun, const TraceEvent& event);
  void OnStage(uint32_t lun, const Task& task);
  void OnPart(uint32_t lun, const Request& part);
  void ExpectNexusLoss(size_t host, bool departs);
  void ExpectPowerCycle(uint32_t lun, const PowerLoss& loss, bool stays_off);
  void ExpectRemoval(uint32_t lun);

  // To the tmf faults, and if none takes it, to the model.
  void Offer(const std::shared_ptr<Function>& function);
  TmfResult Apply(const Function& function);
  // Nexus loss or a reset ends the functions that hang on a unit: one host's, or all.
  void RejectHung(uint32_t lun, std::optional<size_t> host);

  const Features& features_;
  Findings& findings_;
  std::string* const trace_;
  Random random_;
  std::deque<Callback<>> posted_;
  const std::shared_ptr<ManualClock> clock_;
  World world_;
  std::vector<Slot> slots_;
  std::vector<uint64_t> naa_by_lun_;
  std::vector<Host> hosts_;
  std::vector<std::shared_ptr<const Plan>> owed_;
  // Kept for Settle(): the trace names a CHECK CONDITION only after the aborts that it causes.
  std::vector<std::pair<CommandId, Completion>> answers_;
  std::vector<std::shared_ptr<Function>> hung_;
  size_t functions_unanswered_ = 0;
  std::unique_ptr<Target> target_;
};

}  // namespace diskfarm::engine::simulator
