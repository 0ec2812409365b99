#pragma once

#include "engine/commands/target_view.h"
#include "engine/device/medium_access.h"
#include "engine/sam/access_states.h"
#include "engine/sam/task_management.h"

namespace diskfarm::engine {

// All that a handler works with. It can read the device, and change the unit only by the calls
// here, each of which brings its side effects on other nexuses. It has no way to a task or the
// store, and applies no fault.
//
// By the time that a handler runs, its CDB has passed every check of its row and its data has
// arrived. Its reply is cut to the allocation length for it. If its command is aborted, it is
// destroyed wherever it waits.
class Context {
 public:
  struct Parts {
    Device& device;
    Initiators& initiators;
    const TaskSet& tasks;
    Reservations& reservations;
    TaskManagement& management;
    AccessStates& access_states;
    TargetView& target;
  };

  Context(const Parts& unit, Task& task) : unit_(&unit), task_(&task) {}

  // The command.
  ByteView cdb() const { return task_->command.cdb; }
  const Request& request() const { return task_->request; }
  Bytes& data_out() const { return task_->command.data_out; }
  uint32_t data_in_room() const { return task_->command.data_in_length; }
  ReplyMemory* reply_memory() const { return task_->command.reply_memory; }

  // Its sender.
  const NexusName& nexus() const { return *task_->initiator->name; }
  const NexusOptions& transport() const { return task_->initiator->options; }
  NexusMemory& nexus_memory() const { return task_->initiator->memory; }
  // What REQUEST SENSE returns: the kept sense (CA3), a unit attention (UA7) or a deferred error
  // (D3), in that order.
  std::optional<Sense> TakePendingSense() const;
  // D1: posts an error for the sender's next command.
  void DeferError(const Sense& sense) const;

  // The unit.
  const Device& device() const { return unit_->device; }
  const Profile& profile() const { return unit_->device.profile(); }
  const PersistentReservation& persistent() const { return unit_->reservations.persistent(); }
  TargetView& target() const { return unit_->target; }
  bool IsOnlyCommand() const { return unit_->tasks.all().size() == 1; }
  bool IsRemovalPrevented() const;
  void RaiseForOthers(SenseCode attention) const;
  // Up to date, as the device's own is not.
  const Health& ObserveHealth() const { return unit_->device.health.Observe(); }
  Bytes& data_buffer() const { return unit_->device.data_buffer; }

  // Blocks, for handlers that wait. The first takes the command's faults, so call it once.
  MediumAccess OpenMedium() const;
  // For a later read or write of this unit's blocks; `part` must outlast the result.
  MediumAccess OpenPart(const Request& part) const;
  // The same on a unit that has just passed CheckCopyUnit().
  MediumAccess OpenPart(const CopyUnit& unit, const Request& part) const;
  // Whether the sender may copy from or to these blocks now.
  Refusal CheckCopyUnit(const CopyUnit& unit, Geometry needed, bool writes) const;
  // Lets other disks have the thread.
  Activity::Wait Yield() const { return task_->activity->Yield(); }
  // Erases the medium in the background. Unless `immediate`, it ends as the erase does.
  Job Erase(ErasePlan plan, bool immediate) const;
  Job ExitFailureMode() const;
  // None may be running. One in the foreground ends as the test does, and the test with it.
  Job RunSelfTest(SelfTestCode code) const;
  // Does nothing if none runs.
  void StopSelfTest(SelfTestResult result) const { unit_->device.health.StopSelfTest(result); }

  // Changes of state, and of what the unit saves.
  // Makes `pages` current, and saved too if `saves`. Returns whether the cache must be flushed.
  bool SetModePages(PageValues pages, bool saves) const;
  // As a block descriptor asks: see Medium.
  void SetGeometry(uint64_t clipped_blocks, std::optional<NextFormat> next_format) const;
  void SetStopped(bool stopped) const { unit_->device.SetStopped(stopped); }
  void SetEjected(bool ejected) const { unit_->device.mechanism.ejected = ejected; }
  void EnterPowerCondition(PowerCondition next) const { unit_->device.EnterPowerCondition(next); }
  void ResetLog(const LogCounters& log, bool clears_findings) const;
  void SetIdentifier(Bytes identifier) const;
  // Makes all of that durable.
  Job SaveState() const;
  // Ends when each of the groups has reached its state, or failed to.
  Job SetAccessStates(std::map<uint16_t, AccessState> states) const;

  // Reservations. One that was held has passed its conflict check some time ago, so Reserve() and
  // ApplyPersistent() check again.
  Outcome Reserve(std::optional<uint8_t> third_party) const;
  void Release(std::optional<uint8_t> third_party) const;
  Outcome ApplyPersistent(const PersistentReservation::Request& request) const;

 private:
  Activity& io() const { return task_->activity.value(); }

  const Parts* unit_;
  Task* task_;
};

}  // namespace diskfarm::engine
