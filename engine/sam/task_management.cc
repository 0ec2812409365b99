#include "engine/sam/task_management.h"

#include "engine/sam/exception_attentions.h"

#include "engine/faults/kinds/tmf.h"
#include "engine/profiles/catalog.h"

namespace diskfarm::engine {
namespace {

constexpr size_t kMaxHungFunctions = 256;

bool AnyTask(const Task& /*task*/) { return true; }

TmfResult Query(bool found) { return {found ? TmfResponse::kSucceeded : TmfResponse::kComplete}; }

// T9, T10: how many events are pending, and the code of the first.
TmfResult QueryEvents(const Initiator& sender) {
  const std::vector<SenseCode>& attentions = sender.attentions.pending();
  const size_t events = attentions.size() + sender.deferred.size();
  if (events == 0) return {};
  const SenseCode first = attentions.empty() ? sender.deferred[0].sense.code : attentions[0];
  const uint32_t depth = events == 1 ? 0x10 : 0x20;
  return {TmfResponse::kSucceeded,
          (depth | static_cast<uint32_t>(first.key)) << 16 | first.asc << 8 | first.ascq};
}

// X7: the unit attention that tells of a reset.
SenseCode AttentionFor(ResetKind kind) {
  if (kind == ResetKind::kPowerOn) return kPowerOnOccurred;
  return kind == ResetKind::kHard ? kBusResetOccurred : kDeviceResetOccurred;
}

TraceEvent EventAbout(const Tmf& tmf, const Initiator& sender) {
  return {.kind = TraceEvent::Kind::kFunction,
          .nexus = sender.name,
          .tag = tmf.tag,
          .what = TmfName(tmf.function)};
}

}  // namespace

bool TaskManagement::Intercept(const NexusName& nexus, const Tmf& tmf, Callback<TmfResult>& done) {
  const Fault* fault =
      unit_.device.faults.MatchFunction(tmf.function, EventAbout(tmf, unit_.initiators.Get(nexus)));
  if (fault == nullptr) return false;
  if (fault->spec.kind.As<TmfFault>()->hangs && hung_.size() < kMaxHungFunctions) {
    hung_.push_back({fault->id, nexus, tmf, std::move(done)});
  } else {
    unit_.outbox.Send(std::move(done), TmfResult{TmfResponse::kRejected});
  }
  return true;
}

std::vector<TaskManagement::HungFunction> TaskManagement::TakeHungIf(
    absl::FunctionRef<bool(const HungFunction&)> selected) {
  std::vector<HungFunction> taken;
  for (HungFunction& hung : std::exchange(hung_, {}))
    (selected(hung) ? taken : hung_).push_back(std::move(hung));
  return taken;
}

std::vector<TaskManagement::HungFunction> TaskManagement::TakeHungBy(FaultId fault) {
  return TakeHungIf([&](const HungFunction& it) { return it.fault == fault; });
}

void TaskManagement::RejectHung(const NexusName* nexus) {
  const auto is_meant = [&](const HungFunction& it) {
    return nexus == nullptr || it.nexus == *nexus;
  };
  for (HungFunction& hung : TakeHungIf(is_meant))
    unit_.outbox.Send(std::move(hung.done), TmfResult{TmfResponse::kRejected});
}

void TaskManagement::Manage(const NexusName& nexus, const Tmf& tmf, Callback<TmfResult> done) {
  Require(!ReachesAllUnits(tmf.function), "the target runs the functions that reach all its units");
  unit_.runner.ChangeThenRun([&] {
    Initiator& sender = unit_.initiators.Get(nexus);
    unit_.device.trace.Record(EventAbout(tmf, sender));
    unit_.outbox.Send(std::move(done), RunFunction(sender, tmf));
  });
}

TmfResult TaskManagement::RunFunction(Initiator& sender, const Tmf& tmf) {
  const Profile& profile = unit_.device.profile();
  const auto own_task_with = [&](std::optional<uint64_t> tag) {
    return [&sender, tag](const Task& it) { return it.initiator == &sender && it.tag() == tag; };
  };
  // FUJ2: on SAS a function has a tag too, which can overlap a command's.
  if (profile.function_tags_overlap && tmf.own_tag &&
      unit_.tasks.Find(own_task_with(tmf.own_tag)) != nullptr) {
    unit_.aborter.AbortOwn(sender, Rule::kOverlappedFunctionTag);
    return {TmfResponse::kOverlappedTag};
  }
  if (!Contains(profile.functions, tmf.function)) return {TmfResponse::kRejected};

  switch (tmf.function) {
    case TmfFunction::kAbortTask:
      return {.found_task =
                  unit_.aborter.AbortIf(own_task_with(tmf.tag), {Rule::kAbortTask, &sender}) > 0};
    case TmfFunction::kAbortTaskSet:
      unit_.aborter.AbortOwn(sender, Rule::kAbortTaskSet);
      // CA3: it ends the sender's CA, but not an ACA.
      if (unit_.allegiances.KindOf(sender) == Allegiance::kContingent)
        unit_.allegiances.End(sender);
      return {};
    case TmfFunction::kClearAca:
      return {ClearAca(sender)};
    case TmfFunction::kClearTaskSet:
      unit_.aborter.AbortIf(
          [&](const Task& task) { return unit_.tasks.ShareASet(sender, *task.initiator); },
          {Rule::kClearTaskSet, &sender, Notice::kStatusOrAttention});
      return {};
    case TmfFunction::kLogicalUnitReset:
      Reset(ResetKind::kLogicalUnit, sender.name.get());
      return {};
    case TmfFunction::kQueryTask:
      return Query(unit_.tasks.Find(own_task_with(tmf.tag)) != nullptr);
    case TmfFunction::kQueryTaskSet:
      return Query(sender.tasks > 0);
    case TmfFunction::kQueryAsyncEvent:
      RaiseDueExceptions(unit_.device, unit_.initiators);
      return QueryEvents(sender);
    case TmfFunction::kNexusReset:
    case TmfFunction::kTargetReset:
    case TmfFunction::kHardReset:
      break;
  }
  return {TmfResponse::kRejected};
}

// T3: only the faulted nexus clears an ACA, and that ends its command with the ACA attribute.
TmfResponse TaskManagement::ClearAca(const Initiator& sender) {
  if (unit_.allegiances.KindOf(sender) != Allegiance::kAuto) {
    const bool is_anothers = unit_.allegiances.Find(sender, Allegiance::kAuto) != nullptr;
    return is_anothers ? TmfResponse::kRejected : TmfResponse::kComplete;
  }
  unit_.aborter.AbortIf(
      [&](const Task& task) {
        return task.initiator == &sender && task.attribute == Attribute::kAca;
      },
      {Rule::kClearAca, &sender});
  unit_.allegiances.End(sender);
  return TmfResponse::kComplete;
}

void TaskManagement::Reset(ResetKind kind, const NexusName* by) {
  unit_.runner.ChangeThenRun([&] {
    const bool power_on = kind == ResetKind::kPowerOn;
    const Initiator* sender = by == nullptr ? nullptr : &unit_.initiators.Get(*by);
    const char* const power = unit_.device.powered_off ? "power stays off" : "power on";
    unit_.device.trace.RecordChange(power_on ? power : "reset", "",
                                    sender == nullptr ? nullptr : sender->name);
    unit_.aborter.AbortIf(
        AnyTask, {Rule::kResetOrNexusLoss, sender, power_on ? Notice::kNone : Notice::kStatus});
    RejectHung(nullptr);  // One that ran after the reset could abort a new command with its tag.
    unit_.allegiances.EndAll();
    unit_.reservations.Reset(power_on);
    unit_.device.Reset(power_on);
    for (auto& [name, initiator] : unit_.initiators) initiator.memory.prevents_removal = false;
    if (power_on) unit_.initiators.PowerOn();
    unit_.initiators.RaiseForAll(AttentionFor(kind));  // X9: for the sender too.
    FlushForReset();
  });
}

// D5: a failure belongs to no nexus, so each learns of it.
void TaskManagement::FlushForReset() {
  unit_.device.medium.Flush([weak = std::weak_ptr(self_),
                             resume = unit_.runner.Pause()](const absl::Status& status) mutable {
    if (const auto self = weak.lock(); self && !status.ok()) {
      Initiators& all = (*self)->unit_.initiators;
      for (auto& [name, initiator] : all) all.Defer(initiator, FlushFailure(status), {});
    }
    resume();
  });
}

void TaskManagement::LoseNexus(const NexusName& nexus, bool departs) {
  unit_.runner.ChangeThenRun([&] {
    Initiator& lost = unit_.initiators.Get(nexus);
    unit_.device.trace.RecordChange("nexus lost", "", lost.name);
    const size_t aborted = unit_.aborter.AbortOwn(lost, Rule::kResetOrNexusLoss);
    RejectHung(&nexus);
    unit_.allegiances.End(lost);
    unit_.reservations.LoseNexus(lost);
    lost.memory = {};
    // FUJ4: one drive tells of the loss only if it cost a command.
    if (aborted > 0 || !unit_.device.profile().nexus_loss_attention_needs_abort)
      lost.attentions.Raise(kNexusLossOccurred);
    if (!departs) return;
    unit_.initiators.Depart(lost, [&](const NexusName& name) {
      return unit_.reservations.persistent().KeyOf(name) != 0;
    });
  });
}

bool TaskManagement::ChangeModes(PageValues pages, const Task* by) {
  Device& device = unit_.device;
  const Initiator* sender = by == nullptr ? nullptr : by->initiator;
  const Control before = device.control();
  const bool changed = pages != device.modes.current();
  device.modes.SetCurrent(std::move(pages));
  device.health.OnSettingsChanged();
  const Control& now = device.control();
  if (changed)
    device.trace.RecordChange("mode values changed", "",
                              sender == nullptr ? nullptr : sender->name);
  // UA12, HIT8: the others are told of a change, or on one drive of every MODE SELECT.
  if (changed || (by != nullptr && device.profile().attention_on_every_mode_select))
    unit_.initiators.RaiseForAll(kModeParametersChanged, sender);
  if (now.queueing_disabled && !before.queueing_disabled) {
    unit_.aborter.AbortIf([&](const Task& task) { return &task != by; },
                          {Rule::kQueueingTurnedOff, sender, Notice::kStatusOrAttention});
  }
  unit_.tasks.WakeAll();
  // Turning the cache off flushes it, and so does write protection (C5).
  return (before.write_cache && !now.write_cache) || (now.write_protect && !before.write_protect);
}

void TaskManagement::AbortPreempted(const NexusName& nexus, const Task& by) {
  const Initiator& preempted = unit_.initiators.Get(nexus);
  unit_.aborter.AbortIf(
      [&](const Task& task) { return task.initiator == &preempted && &task != &by; },
      {Rule::kPreemptAndAbort, by.initiator, Notice::kStatusOrAttention});
  if (unit_.allegiances.KindOf(preempted) == Allegiance::kAuto)
    unit_.allegiances.End(preempted, &by);
}

void TaskManagement::EndAll() {
  unit_.aborter.AbortIf(AnyTask, {});
  RejectHung(nullptr);
}

}  // namespace diskfarm::engine
