#include "engine/sam/task_manager.h"

#include "engine/sam/completion.h"
#include "engine/sam/exception_attentions.h"

namespace diskfarm::engine {
namespace {

using EventKind = TraceEvent::Kind;

Attribute OrderOf(Attribute attribute, const Profile& profile) {
  if (attribute == Attribute::kAca) return Attribute::kHeadOfQueue;
  if (attribute != Attribute::kUntagged) return attribute;
  // O4: an untagged command is ordered as SIMPLE, on most drives.
  return profile.untagged_is_ordered ? Attribute::kOrdered : Attribute::kSimple;
}

std::optional<uint64_t> SentTag(const Command& command) {
  return command.attribute == Attribute::kUntagged ? std::nullopt : std::optional(command.tag);
}

void NoteKept(const Task& task, const Outcome& outcome) {
  if (task.command.reply_memory != nullptr && !outcome.data.empty())
    task.command.reply_memory->NoteKept(outcome.data.size());
}

// UA10: a status that refuses a command leaves a unit attention.
void RaiseInterlock(Initiator& initiator, Status status) {
  if (status == Status::kBusy) initiator.attentions.Raise(kPreviousBusy);
  if (status == Status::kTaskSetFull) initiator.attentions.Raise(kPreviousTaskSetFull);
  if (status == Status::kReservationConflict) initiator.attentions.Raise(kPreviousConflict);
}

}  // namespace

void TaskManager::Submit(const NexusName& nexus, Command command) {
  unit_.runner.ChangeThenRun([&] {
    Initiator& initiator = unit_.initiators.Get(nexus);
    RaiseDueExceptions(unit_.device, unit_.initiators);
    const std::optional<Sense> kept_sense =
        unit_.allegiances.OnCommandFrom(initiator, command.cdb[0] == kRequestSenseOpcode);
    if (Task* chain = FindChain(initiator, command)) {
      ContinueChain(*chain, std::move(command), kept_sense);
    } else {
      Admit(initiator, std::move(command), kept_sense);
    }
  });
}

void TaskManager::Admit(Initiator& initiator, Command command,
                        const std::optional<Sense>& kept_sense) {
  auto task = std::make_unique<Task>();
  task->initiator = &initiator;
  task->arrival = ++arrivals_;
  task->kept_sense = kept_sense;
  Prepare(*task, std::move(command));

  if (Refusal refusal = unit_.checks.OnArrival(*task)) {
    unit_.device.trace.Record(task->Event(EventKind::kArrived));
    Conclude(*task, *std::move(refusal));
    return Finish(*task);
  }
  if (task->attribute == Attribute::kAca) {
    const std::optional<Sense> kept_under_aca = unit_.allegiances.TakeKeptSense(initiator);
    if (task->command.cdb[0] == kRequestSenseOpcode) task->kept_sense = kept_under_aca;
  }
  // O3: of those that pass the queue, the newest goes first.
  const bool passes = task->order == Attribute::kHeadOfQueue || task->passes_allegiance ||
                      task->kept_sense || task->priority;
  task->rank = static_cast<int64_t>(task->arrival) * (passes ? -1 : 1);
  TraceEvent arrived = task->Event(EventKind::kArrived);
  unit_.tasks.Add(std::move(task));
  unit_.device.trace.Record(std::move(arrived));
}

// L3: a command continues the chain with its tag. An initiator that leaves either tag to the front
// door cannot name the chain, and continues it anyway.
Task* TaskManager::FindChain(const Initiator& initiator, const Command& command) const {
  if (!unit_.device.profile().linked_commands()) return nullptr;
  const bool ignores_tags = unit_.device.control().queueing_disabled;
  return unit_.tasks.Find([&](const Task& task) {
    return task.stage() == Stage::kLinked && task.initiator == &initiator &&
           (ignores_tags || command.tag_is_chosen || task.command.tag_is_chosen ||
            SentTag(command) == SentTag(task.command));
  });
}

// A follow-on command takes over its chain's place in the set, and skips the queue.
void TaskManager::ContinueChain(Task& chain, Command command,
                                const std::optional<Sense>& kept_sense) {
  if (command.tag_is_chosen) {
    command.tag = chain.command.tag;
    command.tag_is_chosen = chain.command.tag_is_chosen;
    command.attribute = chain.command.attribute;
  }
  unit_.tasks.Retag(chain, [&] { Prepare(chain, std::move(command)); });
  chain.concurrent = chain.priority = chain.refuses_others = false;
  chain.asked_for_data = chain.states_data_length = false;
  chain.kept_sense = kept_sense;
  chain.data_error.reset();
  chain.effects = {};
  chain.recovered.reset();
  MoveTo(chain, Stage::kAwaitingData);
  unit_.device.trace.Record(chain.Event(EventKind::kArrived));
  if (Refusal refusal = unit_.checks.OnEnabling(chain)) Conclude(chain, *std::move(refusal));
  unit_.tasks.Wake(chain);
}

void TaskManager::Prepare(Task& task, Command command) {
  const Profile& profile = unit_.device.profile();
  task.command = std::move(command);
  task.arrived = unit_.device.now();
  Cdb& cdb = task.command.cdb;
  const size_t length = CdbLength(cdb[0]).value_or(std::max<size_t>(cdb.size(), 6));
  task.cdb_too_short = cdb.size() < length;
  cdb.resize(length);
  task.request = unit_.server.Decode(cdb);
  task.has_data = task.command.data_out.size() == task.command.data_out_length;
  // Q6, L1: a bit that the drive does not support is refused later, and has no effect.
  task.naca = profile.norm_aca() && (ControlByte(cdb) & kNacaBit) != 0;
  task.link = profile.linked_commands() && (ControlByte(cdb) & kLinkBit) != 0;
  task.in_chain = task.in_chain || task.link;
  // L9: with DQUE, every command runs as untagged.
  task.attribute =
      unit_.device.control().queueing_disabled ? Attribute::kUntagged : task.command.attribute;
  task.order = OrderOf(task.attribute, profile);

  const CommandSpec& spec = *task.request.spec;
  task.priority = spec.IsIn(profile.priority_commands) && !task.link;
  task.movable = spec.IsIn(profile.movable_commands);
  task.concurrent =
      !task.link && (profile.concurrent_commands.all ||
                     (task.order == Attribute::kSimple && spec.IsIn(profile.concurrent_commands)));
  PrepareCause(task);
}

// O1-O7: a command that may have to wait for all older ones begins a new turn, whether or not they
// have finished by now. So what a recording has in flight does not depend on the host's speed.
void TaskManager::PrepareCause(Task& task) {
  const bool is_bound = !task.concurrent || !task.movable || task.priority || task.in_chain ||
                        unit_.device.control().reordering == Reordering::kNone;
  if (is_bound || task.order == Attribute::kOrdered) ++turns_;
  Cause& cause = task.cause;
  cause.batch = is_bound ? 0 : task.command.batch;
  cause.turn = turns_;
  cause.is_atomic = task.request.spec->Has(kAtomic);
  cause.has_flushed = cause.was_answered = false;
}

void TaskManager::DeliverData(const NexusName& nexus, CommandId id, Bytes data,
                              std::optional<SenseCode> error) {
  const Initiator* sender = &unit_.initiators.Get(nexus);
  Task* task = unit_.tasks.Find(
      [&](const Task& it) { return it.initiator == sender && it.command.id == id; });
  if (task == nullptr || task->has_data) return;
  if (task->started() && task->stage() != Stage::kAwaitingData) return;
  task->command.data_out = std::move(data);
  task->data_error = error;
  task->has_data = true;
  WakeAndRun(*task);
}

void TaskManager::Withdraw(const NexusName& nexus, CommandId id) {
  unit_.runner.ChangeThenRun([&] {
    const Initiator* sender = &unit_.initiators.Get(nexus);
    unit_.aborter.AbortIf(
        [&](const Task& task) { return task.initiator == sender && task.command.id == id; },
        {Rule::kAbortTask, sender});
  });
}

size_t TaskManager::Release(const TaskFilter& filter, size_t limit) {
  size_t released = 0;
  for (const auto& task : unit_.tasks.all()) {
    if (released == limit || !task->held() || !filter.Selects(*task)) continue;
    task->effects.holds.clear();
    unit_.tasks.Wake(*task);
    ++released;
  }
  return released;
}

void TaskManager::ForgetFault(FaultId id) {
  for (const auto& task : unit_.tasks.all()) {
    FaultEffects& effects = task->effects;
    const bool delays_now = !effects.delays.empty() && effects.delays[0].fault == id;
    std::erase_if(effects.delays, [&](const FaultEffects::Delay& it) { return it.fault == id; });
    if (delays_now) StartDelay(*task);
    std::erase(effects.late_holds, id);
    if (std::erase(effects.holds, id) > 0 || delays_now) unit_.tasks.Wake(*task);
  }
}

bool TaskManager::RunOne() {
  Task* task = unit_.tasks.TakeAwake();
  if (task == nullptr) return false;
  while (Step(*task)) {
  }
  return true;
}

void TaskManager::WakeAndRun(Task& task) {
  unit_.tasks.Wake(task);
  unit_.runner.Run();
}

bool TaskManager::MoveTo(Task& task, Stage stage) {
  task.MoveTo(stage);
  if (stage_observer) stage_observer(task);
  return true;
}

bool TaskManager::WaitFor(Task& task, Task& blocker, Rule rule) {
  unit_.tasks.Block(task, blocker, rule);
  return false;
}

bool TaskManager::Conclude(Task& task, Outcome outcome) {
  NoteKept(task, outcome);
  task.outcome = std::move(outcome);
  return MoveTo(task, Stage::kDone);
}

bool TaskManager::Step(Task& task) {
  if (task.stage() == Stage::kRunning) return Resume(task);
  task.blocker = nullptr;
  // ACA2, CA2: during an allegiance a command neither starts nor returns status.
  if (unit_.allegiances.FindOver(task) != nullptr) return false;
  // L5: nor does it while another keeps the bus.
  if (Task* holder = unit_.tasks.bus_holder(); holder != nullptr && holder != &task)
    return WaitFor(task, *holder, Rule::kCommandKeepsBus);
  FaultEffects& effects = task.effects;
  switch (task.stage()) {
    case Stage::kDormant:
      return Enable(task);
    case Stage::kAwaitingData:
      return TakeData(task);
    case Stage::kMatching:
      return MatchFaults(task);
    case Stage::kDelayed:
      if (!effects.delays.empty()) return false;
      MoveTo(task, Stage::kHeld);
      if (task.held()) unit_.device.trace.Record(task.Event(EventKind::kHeld));
      return true;
    case Stage::kHeld:
      return !task.held() && MoveTo(task, Stage::kReady);
    case Stage::kReady:
      return Execute(task);
    case Stage::kDone:
      if (!effects.late_holds.empty()) {
        effects.holds = std::exchange(effects.late_holds, {});
        unit_.device.trace.Record(task.Event(EventKind::kHeld));
      }
      if (!task.held()) Finish(task);
      return false;
    case Stage::kGathered:
    case Stage::kDropped:
    case Stage::kRunning:
    case Stage::kLinked:
      break;
  }
  return false;
}

bool TaskManager::Enable(Task& task) {
  if (const auto [blocker, rule] = unit_.tasks.FindOrderingBlocker(task); blocker != nullptr)
    return WaitFor(task, *blocker, rule);
  if (Task* running = unit_.tasks.FindUnfinishedTurn(task))
    return WaitFor(task, *running, Rule::kStorageTakesNoTime);
  if (unit_.shuffler.Gather(task)) return false;
  if (unit_.device.profile().parallel_bus && (task.priority || task.command.no_disconnect))
    unit_.tasks.HoldBus(task);
  MoveTo(task, Stage::kAwaitingData);
  task.request = unit_.server.Decode(task.command.cdb);  // The geometry may have changed meanwhile.
  // UA2, R10: attentions and reservations count as they are now, not as they were on arrival.
  Refusal refusal = unit_.checks.OnEnabling(task);
  return refusal ? Conclude(task, *std::move(refusal)) : true;
}

bool TaskManager::TakeData(Task& task) {
  if (task.data_error) return Conclude(task, *task.data_error);
  Command& command = task.command;
  Request& request = task.request;
  const uint32_t wanted = std::min<uint64_t>(request.data_out_bytes, command.data_out_length);
  if (wanted > 0 && !task.has_data) {
    if (!std::exchange(task.asked_for_data, true)) command.on_data_wanted(wanted);
    return false;
  }
  if (command.data_out.size() < wanted) return Conclude(task, kDataPhaseError);
  task.states_data_length = true;
  const bool truncated = wanted < request.data_out_bytes;
  command.data_out.resize(truncated ? request.extent.blocks * task.block_size : wanted);
  // The medium may have grown while the data was on its way.
  if (request.spec->shape.unit == Shape::Unit::kMedium)
    request.extent.blocks = unit_.device.capacity();
  Refusal refusal = unit_.server.InspectData(command.cdb, command.data_out, request);
  return refusal ? Conclude(task, *std::move(refusal)) : MoveTo(task, Stage::kMatching);
}

bool TaskManager::MatchFaults(Task& task) {
  Device& device = unit_.device;
  // Before a fault can hold it: it promises nothing for the writes that end meanwhile.
  if (task.request.effect == Effect::kFlushes) device.medium.NoteFlush(task.cause);
  if (device.faults.set().all().empty() && !device.health.is_ageing())
    return MoveTo(task, Stage::kReady);
  task.effects = device.faults.Match(task.request, task.Origin(), device.medium.geometry());
  device.health.AddAgeing(task.request, task.effects);
  if (task.effects.instead) NoteKept(task, *task.effects.instead);
  StartDelay(task);
  return MoveTo(task, Stage::kDelayed);
}

// Several delays run one after the other.
void TaskManager::StartDelay(Task& task) {
  std::vector<FaultEffects::Delay>& delays = task.effects.delays;
  task.timer.reset();
  if (delays.empty()) return;
  task.timer = unit_.device.clock().After(delays.front().length, [this, &task, &delays] {
    delays.erase(delays.begin());
    StartDelay(task);
    WakeAndRun(task);
  });
}

// Cutting the power or the nexus ends the task, so each is given a copy of what it needs.
bool TaskManager::Disrupt(Task& task) {
  MoveTo(task, Stage::kDropped);
  if (task.effects.power_cut) {
    disruptions_.cut_power(PowerLoss(*task.effects.power_cut), task.effects.stays_off);
  } else if (task.effects.disconnects) {
    disruptions_.lose_nexus(NexusName(*task.initiator->name));
  }
  return false;
}

bool TaskManager::Execute(Task& task) {
  if (Task* running = unit_.tasks.FindUnfinishedTurn(task))
    return WaitFor(task, *running, Rule::kStorageTakesNoTime);
  const FaultEffects& effects = task.effects;
  if (effects.dropped || effects.disconnects || effects.power_cut) return Disrupt(task);
  if (effects.instead) return Conclude(task, *effects.instead);
  if (Task* running = unit_.tasks.FindRunningOverlap(task))
    return WaitFor(task, *running, Rule::kNone);
  if (Refusal refusal = unit_.checks.BeforeRunning(task))
    return Conclude(task, *std::move(refusal));

  if (task.request.touches_data()) unit_.device.LeavePowerCondition();
  MoveTo(task, Stage::kRunning);
  if (unit_.server.CanWait(task.request)) {
    task.activity.emplace(unit_.device.clock(), [this, &task] { WakeAndRun(task); });
    task.activity->Start(unit_.server.Start(task));
    return true;
  }
  return Conclude(task, unit_.server.RunAtOnce(task));
}

bool TaskManager::Resume(Task& task) {
  Require(executing_ == nullptr, "one handler of a unit executes at a time");
  executing_ = &task;
  std::optional<Outcome> outcome = task.activity->Run();
  executing_ = nullptr;
  if (outcome) task.activity.reset();
  unit_.tasks.NoteProgressOf(task);
  return outcome && Conclude(task, *std::move(outcome));
}

// One of the two ways out of the task set; the other is the Aborter.
void TaskManager::Finish(Task& task) {
  Require(task.stage() == Stage::kDone && !task.activity, "a task that finishes has its outcome");
  Outcome& outcome = task.outcome;
  if (task.effects.instead) unit_.device.medium.CountInjected(task.request, outcome.sense.code);
  // Not those of a dead drive, which would only count how often it was asked.
  if (outcome.rule != Rule::kDriveIsDead)
    unit_.device.medium.CountNonMediumError(outcome.sense.code.key);
  if (outcome.succeeded()) AmendSuccess(task);
  // L2: a linked command that succeeds says so, and its chain goes on.
  const bool continues = task.link && outcome.succeeded();
  if (continues) {
    outcome.status =
        outcome.status == Status::kGood ? Status::kIntermediate : Status::kIntermediateConditionMet;
  }
  if (outcome.status == Status::kCheckCondition) unit_.allegiances.OnCheckCondition(task);
  if (unit_.device.control().attention_on_status) RaiseInterlock(*task.initiator, outcome.status);
  // O1, O2: the rest of its batch may have had to wait for a command that is not SIMPLE.
  if (task.order != Attribute::kSimple) task.cause.batch = 0;
  task.cause.was_answered = true;
  task.cause.End();

  TraceEvent event = task.Event(EventKind::kFinished);
  event.status = outcome.status;
  event.sense = outcome.sense.code;
  event.rule = outcome.rule;
  Completion completion = CompletionOf(task, unit_.device);
  event.raw_sense = completion.sense;
  event.bytes_in = completion.data.size();
  if (completion.transfers_out && event.status == Status::kGood)
    event.bytes_out = completion.transfer_bytes;
  Callback<Completion> on_end = std::exchange(task.command.on_end, nullptr);
  if (continues) {
    task.MoveTo(Stage::kLinked);
  } else if (task.admitted) {
    unit_.tasks.Remove(task);
  }
  unit_.device.trace.Record(std::move(event));
  unit_.outbox.Send(std::move(on_end), std::move(completion));
}

// What a command that worked may still have to report, now or later.
void TaskManager::AmendSuccess(Task& task) const {
  Device& device = unit_.device;
  const FaultEffects& effects = task.effects;
  if (effects.deferred) {  // D1: the nexus's next command gets the error.
    const bool wrote_its_extent = task.request.writes() && !task.request.listed;
    unit_.initiators.Defer(*task.initiator, *effects.deferred,
                           wrote_its_extent ? task.request.extent : Extent());
    device.medium.CountInjected(task.request, effects.deferred->code);
  }
  const auto report = [&outcome = task.outcome](const Sense& sense, Rule rule) {
    outcome.status = Status::kCheckCondition;
    outcome.sense = sense;
    outcome.rule = rule;
  };
  if (effects.after_success) {
    device.medium.CountInjected(task.request, effects.after_success->code);
    return report(*effects.after_success, task.outcome.rule);
  }
  if (task.recovered) return report(*task.recovered, Rule::kRecoveredError);
  ExceptionReporter& exceptions = device.health.exceptions();
  if (!exceptions.uses_commands() || task.request.spec->Has(kInformational)) return;
  if (const std::optional<SenseCode> due = exceptions.TakeForCommand(device.now()))
    report({*due}, Rule::kInformationalException);
}

}  // namespace diskfarm::engine
