#pragma once

#include <optional>

#include "engine/simulator/check_model.h"
#include "engine/unit/logical_unit.h"

namespace diskfarm::engine::simulator {

// One unit, by the rules of docs/scsi-rules.md and its profile. Where they leave a choice, such as
// which command moves next, the model is told what the engine chose and checks that it was allowed.
// It works out every answer by itself.
class UnitModel {
 public:
  UnitModel(World& world, uint32_t lun, const DriveSpec& spec, const LateStore& store,
            const SavedState& saved);

  DriveModel& drive() { return drive_; }
  const DriveModel& drive() const { return drive_; }
  QueueModel& queue() { return queue_; }
  const QueueModel& queue() const { return queue_; }
  ReservationModel& reservations() { return reservations_; }
  const ReservationModel& reservations() const { return reservations_; }

  // A command's way through the task set.
  void Arrive(std::shared_ptr<const Plan> plan);
  void DeliverData(CommandId id, bool broken);
  // Returns the entry that has moved; null if the model has already answered it.
  Entry* OnStage(const Task& task);
  void OnHeld(uint64_t arrival);
  void OnFinished(uint64_t arrival);

  // What happens to the unit as a whole.
  void LoseNexus(size_t host, bool departs);
  void Reset(ResetKind kind, std::optional<size_t> by);
  // For a unit that is off, before the reset of its power on.
  void PowerOn();
  // Follows the power on of a clean.
  void Clean();
  // Returns whether the cache must be flushed.
  bool ChangeModes(const Modes& modes, const Entry* by);
  void RemoveFault(FaultId id);
  // Returns how many it lets go: one at most.
  size_t Release(size_t host);
  void OnEraseEnded(bool succeeded);
  void OnSelfTestEnded(const TraceEvent& event);
  // H8: the engine must now raise the attentions that are due; and it has raised one.
  void RaiseDueExceptions();
  void OnExceptionRaised();
  // M5: a rollback or a clean cancels any erase, and the unit resumes once that is saved.
  void CancelErase();

  // Saves. The next one without an erase in it forgets the failure of one.
  void ExpectFailureForgotten(bool resumes);
  // `by` is the command whose handler saves, if any. Returns what takes the result.
  Done OnSave(const SavedState& state, std::optional<CommandId> by);
  // Whether a restart would now know of an erase, whichever of the saves under way it found.
  bool IsEraseSaved() const;
  bool MayResumeErase() const { return acknowledged_.sanitize || sanitizes_in_flight_ > 0; }

  // Compares the engine's state with its own. If `calm`, nothing is left to storage, and so no
  // command may wait without a reason.
  void Check(const LogicalUnit& unit, bool calm, bool shuffles);

 private:
  Entry Prepare(std::shared_ptr<const Plan> plan) const;
  Entry* FindChain(const Plan& plan);
  void Conclude(Entry& task, const Outcome& engine);
  bool IsDelayed(Entry& task) const;
  bool HasReasonToWait(Entry& task, bool shuffles) const;
  Entry* FindByArrival(uint64_t arrival);

  World& world_;
  DriveModel drive_;
  QueueModel queue_;
  ReservationModel reservations_;
  CheckModel checks_;
  SavedErase acknowledged_;
  int sanitizes_in_flight_ = 0;
  int exceptions_due_ = 0;
  std::optional<CommandId> must_be_aborted_;  // Since its self-test has been stopped.
  std::optional<bool> forgetting_;            // Holds whether the unit then resumes.
};

// The answer to REPORT LUNS, which also clears the attention that it makes needless (UA6).
Answer ReportLuns(World& world, size_t host);

}  // namespace diskfarm::engine::simulator
