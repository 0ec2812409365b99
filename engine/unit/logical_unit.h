#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "engine/commands/command_server.h"
#include "engine/sam/task_management.h"
#include "engine/sam/task_manager.h"
#include "engine/unit/fault_control.h"
#include "engine/unit/unit_config.h"

namespace diskfarm::engine {

class Target;

enum class Condition { kReady, kBusy, kStarting, kFormatting, kStopped };

// One disk: it puts the parts together, and has the calls by which a test steers it. Initiators
// reach it through a Nexus. Every call runs all that it makes possible before it returns, and a
// `done` runs even if the unit is gone by then.
class LogicalUnit {
 public:
  // Nothing runs before Start().
  LogicalUnit(Target& target, uint32_t lun, UnitConfig config, const SavedState& saved);
  LogicalUnit(const LogicalUnit&) = delete;
  LogicalUnit& operator=(const LogicalUnit&) = delete;
  // Ends every command without status, and all that runs in the background.
  ~LogicalUnit();

  // What a test can see.
  Target& target() const { return target_; }
  const Device& device() const { return device_; }
  const Initiators& initiators() const { return initiators_; }
  const TaskSet& tasks() const { return tasks_; }
  const Allegiances& allegiances() const { return allegiances_; }
  const Reservations& reservations() const { return reservations_; }
  bool has_power() const { return !device_.powered_off; }
  Trace& trace() { return device_.trace; }
  // While `has_room` is false, the drive's reads add to no list of defects. Null sets no limit.
  void LimitDefects(std::function<bool()> has_room) {
    device_.health.LimitDefects(std::move(has_room));
  }

  // How a test steers its commands.
  FaultControl& faults() { return fault_control_; }
  // Lets go of the oldest `limit` held commands that `filter` selects, and returns how many.
  size_t Release(const TaskFilter& filter, size_t limit = SIZE_MAX);
  void SetShuffle(const ShuffleOptions& options);

  // And its state.
  // Makes faults and other saved state durable as they now are.
  void Save(Done done) const { device_.saver.Save(std::move(done)); }
  // Begins to save the counts and times that have moved, if any have.
  void SaveForStop();
  // As a MODE SELECT from no nexus would.
  void SetModeValues(const NamedValues& values, bool save, Done done);
  // A `length` of nothing lasts until Condition::kReady.
  absl::Status SetCondition(Condition condition, std::optional<Duration> length);
  void SetAccessState(uint16_t group, AccessStates::Change change);
  void SetUsualTransition(uint16_t group, TransitionStyle style) {
    access_states_.SetUsualStyle(group, style);
  }
  void SetPreferred(uint16_t group, bool preferred);
  // For the known nexuses that `initiator` names, or all if it is empty; returns how many.
  size_t RaiseAttention(SenseCode code, const std::string& initiator);
  void ForgetAttention(const NexusName& nexus, SenseCode code);
  // Up to date, as the device's own is not.
  const Health& ObserveHealth();
  // These three leave the saving to the caller.
  void ChangeHealth(const HealthChange& change);
  void AdvanceHealth(Duration span);
  void PredictFailure();
  // Fails during an erase, which would undo a change to the blocks from outside.
  absl::Status CheckNotErasing() const;
  // Also fails after an erase that did not complete: a snapshot would pass its blocks off as sound.
  absl::Status CheckBlocksAreSound() const;
  // After such a change, which may have taken marks away or brought some.
  void NoteBlocksChanged() { device_.medium.ShowMarks(); }
  void Resize(uint64_t blocks, Done done);

  // And its life.
  // For this unit alone; `by` is the nexus that sent it, if any. A unit that is off ignores it.
  void Reset(ResetKind kind, const NexusName* by = nullptr);
  // Returns the blocks of the cached changes that are lost. The power returns at once, unless it
  // `stays_off` or was off already (X12). The target's answers then wait until that is saved.
  std::vector<Extent> PowerCut(const PowerLoss& loss, bool stays_off = false);
  // Gives power to a unit that has none, and saves that.
  void PowerOn(Done done);
  // Leaves power, and no fault, task, background job, reservation, condition, unit attention or
  // sickness, and saves that.
  void Clean(Done done);
  // Cycles the power, and moves nothing while `restore` replaces the blocks. If that succeeds, what
  // ran in the background is cancelled. A unit that is off stays so.
  void RollBack(absl::FunctionRef<void(Done)> restore, Done done);
  // Moves nothing, and lets no other unit at the blocks, until `change` has called back. It may
  // destroy the unit before that.
  void Suspend(absl::FunctionRef<void(Done)> change, Done done);

  // For the simulator, which follows each step.
  TaskManager& task_manager() { return manager_; }
  void ObserveParts(std::function<void(const Request&)> observer) {
    device_.faults.part_observer = std::move(observer);
  }

 private:
  friend class Nexus;
  friend class Target;

  // Resumes what the saved state has left to do.
  void Start() { runner_.Run(); }
  void Attach(const NexusName& nexus, const NexusOptions& options);
  void NoteActive();
  bool RunOne();
  void AnnounceNewGeometry();
  void SetPoweredOff(bool off);
  void CyclePower(const PowerLoss& loss);
  void EndFormattingCondition();

  Target& target_;
  const uint32_t lun_;
  // Whether every nexus has REPORTED LUNS DATA HAS CHANGED pending, and nothing has happened since.
  bool has_told_of_lun_change_ = true;
  Device device_;
  Geometry announced_geometry_ = device_.medium.geometry();
  Initiators initiators_;
  Reservations reservations_;
  AccessStates access_states_;
  TaskSet tasks_;
  Runner runner_;
  Aborter aborter_;
  Allegiances allegiances_;
  TaskManagement management_;
  CommandServer server_;
  Checks checks_;
  Shuffler shuffler_;
  TaskManager manager_;
  FaultControl fault_control_;
  std::unique_ptr<Timer> formatting_timer_;
  // Callbacks that may outlive the unit hold this weakly.
  const std::shared_ptr<LogicalUnit*> self_ = std::make_shared<LogicalUnit*>(this);
};

}  // namespace diskfarm::engine
