#include "engine/commands/context.h"

#include "absl/cleanup/cleanup.h"

namespace diskfarm::engine {

std::optional<Sense> Context::TakePendingSense() const {
  if (task_->kept_sense) return task_->kept_sense;
  UnitAttentions& attentions = task_->initiator->attentions;
  if (attentions.pending().empty()) return task_->initiator->TakeDeferredError();
  const SenseCode first = attentions.pending().front();
  attentions.Clear(first);
  return Sense{first};
}

void Context::DeferError(const Sense& sense) const {
  unit_->initiators.Defer(*task_->initiator, sense, Extent());
}

bool Context::IsRemovalPrevented() const {
  return std::any_of(unit_->initiators.begin(), unit_->initiators.end(),
                     [](const auto& entry) { return entry.second.memory.prevents_removal; });
}

void Context::RaiseForOthers(SenseCode attention) const {
  unit_->initiators.RaiseForAll(attention, task_->initiator);
}

MediumAccess Context::OpenMedium() const {
  MediumAccess access(unit_->device.medium, io(), task_->cause, task_->request,
                      std::move(task_->effects.medium));
  access.ReportRecoveryIn(task_->recovered);
  return access;
}

MediumAccess Context::OpenPart(const Request& part) const {
  MediumAccess access(unit_->device.medium, io(), task_->cause, part, task_->Origin());
  access.ReportRecoveryIn(task_->recovered);
  return access;
}

MediumAccess Context::OpenPart(const CopyUnit& unit, const Request& part) const {
  Require(unit.lease_.valid(), "a unit is checked before a copy opens it");
  CommandOrigin origin = task_->Origin();
  if (unit.device_ != &unit_->device) origin.event.task = 0;  // It is no task of that unit's.
  return {unit.device_->medium, io(), task_->cause, part, origin, unit.lease_};
}

Refusal Context::CheckCopyUnit(const CopyUnit& unit, Geometry needed, bool writes) const {
  if (!unit.lease_.valid()) return Outcome(kUnreachableCopyTarget, Rule::kCopyFails);
  if (!unit.reservations_->AllowsCopy(*task_->initiator, writes))
    return Status::kReservationConflict;
  const Device& other = *unit.device_;
  if (needed.block_size != other.block_size() || needed.blocks > other.capacity() ||
      (writes && other.write_protected()) || other.CheckInProgress(nexus().port, *request().spec) ||
      other.CheckStopped(*request().spec)) {
    return Outcome(kCopyFailed, Rule::kCopyFails);
  }
  return std::nullopt;
}

Job Context::Erase(ErasePlan plan, bool immediate) const {
  const SenseCode failure = plan.formats ? kFormatFailed : kSanitizeFailed;
  // Q8: commands for its blocks are told that the unit is not ready, and do not queue behind it.
  task_->refuses_others = plan.least > Duration::zero();
  // One that takes no time is awaited even with IMMED, so that the next command's answer does not
  // depend on the speed of the host.
  const bool answers_early = immediate && plan.least > Duration::zero();
  const auto answer = std::make_shared<Done>(io().BeginWait());

  Eraser::Listener listener;
  if (answers_early)
    listener.on_saved = [answer] { std::exchange(*answer, nullptr)(absl::OkStatus()); };
  listener.on_end = [&initiators = unit_->initiators, name = nexus(), formats = plan.formats,
                     immediate, failure, answer](bool succeeded) {
    Initiator* sender = initiators.Find(name);
    // UA15: the others learn that the medium may have changed.
    if (formats) initiators.RaiseForAll(kMediumMayHaveChanged, sender);
    // D1: with IMMED, a failure is a deferred error.
    if (!succeeded && immediate && sender != nullptr)
      initiators.Defer(*sender, {failure}, Extent());
    if (*answer) (*answer)(succeeded || immediate ? absl::OkStatus() : absl::InternalError(""));
  };
  StopSelfTest(SelfTestResult::kInterrupted);
  unit_->device.eraser.Start(std::move(plan), std::move(task_->effects.medium),
                             std::move(listener));
  const IoResult ended = co_await io().Pending();
  co_return ended.ok() ? Outcome() : Outcome(failure);
}

Job Context::ExitFailureMode() const {
  Eraser& eraser = unit_->device.eraser;
  if (eraser.failure() != EraseFailure::kSanitizeFailed) co_return Outcome();
  eraser.Abandon(io().BeginChange());
  const IoResult saved = co_await io().Pending();
  co_return saved.ok() ? Outcome() : Outcome(kInternalTargetFailure);
}

Job Context::RunSelfTest(SelfTestCode code) const {
  Health& health = unit_->device.health;
  if (!IsForeground(code)) {
    health.StartSelfTest(code, nullptr);
    co_return Outcome();
  }
  task_->refuses_others = true;
  // The test may have ended, and another begun, before an abort finds this handler waiting.
  const auto has_ended = std::make_shared<bool>(false);
  health.StartSelfTest(code, [has_ended, answer = io().BeginWait()](bool passed) mutable {
    if (!std::exchange(*has_ended, true))
      answer(passed ? absl::OkStatus() : absl::InternalError(""));
  });
  const auto on_abort = absl::MakeCleanup([&health, has_ended] {
    if (!std::exchange(*has_ended, true)) health.StopSelfTest(SelfTestResult::kInterrupted);
  });
  const IoResult ended = co_await io().Pending();
  co_return ended.ok() ? Outcome() : Outcome(kSelfTestFailed, Rule::kSelfTest);
}

bool Context::SetModePages(PageValues pages, bool saves) const {
  const bool must_flush = unit_->management.ChangeModes(std::move(pages), task_);
  if (saves) unit_->device.modes.SaveCurrent();
  return must_flush;
}

void Context::SetGeometry(uint64_t clipped_blocks, std::optional<NextFormat> next_format) const {
  Medium& medium = unit_->device.medium;
  // UA14: the others learn of a new capacity.
  if (clipped_blocks != medium.saved().clipped_blocks) RaiseForOthers(kCapacityChanged);
  medium.Clip(clipped_blocks);
  medium.set_next_format(next_format);
}

void Context::ResetLog(const LogCounters& log, bool clears_findings) const {
  unit_->device.health.ResetLog(log, clears_findings);
  RaiseForOthers(kLogParametersChanged);
}

void Context::SetIdentifier(Bytes identifier) const {
  unit_->device.identifier = std::move(identifier);
  RaiseForOthers(kDeviceIdentifierChanged);
}

Job Context::SetAccessStates(std::map<uint16_t, AccessState> states) const {
  struct Tally {
    void EndOne(bool reached) {
      if (!reached) status = absl::InternalError("");
      if (--unfinished == 0) answer(status);
    }

    Done answer;
    size_t unfinished = 1;  // The loop below counts as one.
    absl::Status status;
  };
  const auto tally = std::make_shared<Tally>(Tally{io().BeginWait()});
  task_->refuses_others = true;
  for (const auto& [group, state] : states) {
    ++tally->unfinished;
    unit_->access_states.Start(group, {.to = state, .is_explicit = true, .by = nexus()},
                               [tally](bool reached) { tally->EndOne(reached); });
  }
  tally->EndOne(true);
  const IoResult ended = co_await io().Pending();
  co_return ended.ok() ? Outcome() : Outcome(kSetPortGroupsFailed, Rule::kTransitionFails);
}

Job Context::SaveState() const {
  unit_->device.saver.Save(io().BeginChange());
  const IoResult saved = co_await io().Pending();
  co_return saved.ok() ? Outcome() : Outcome(kInternalTargetFailure);
}

Outcome Context::Reserve(std::optional<uint8_t> third_party) const {
  if (Refusal conflict = unit_->reservations.Check(*task_)) return *conflict;
  return unit_->reservations.Reserve(*task_->initiator, third_party);
}

void Context::Release(std::optional<uint8_t> third_party) const {
  unit_->reservations.Release(*task_->initiator, third_party);
}

Outcome Context::ApplyPersistent(const PersistentReservation::Request& request) const {
  if (Refusal conflict = unit_->reservations.Check(*task_)) return *conflict;
  const PersistentReservation::Result result = unit_->reservations.Apply(request);
  if (!result.outcome.succeeded()) return result.outcome;
  if (request.action == PersistentAction::kPreemptAndAbort) {
    for (const NexusName& victim : result.preempted)
      unit_->management.AbortPreempted(victim, *task_);
  }
  for (const auto& [name, attention] : result.attentions)
    unit_->initiators.Get(name).attentions.Raise(attention);
  return {};
}

}  // namespace diskfarm::engine
