#include "engine/simulator/unit_model.h"

#include "engine/simulator/execution.h"

namespace diskfarm::engine::simulator {
namespace {

using Notice = QueueModel::Notice;

bool AnyEntry(const Entry& /*task*/) { return true; }

void Refuse(Entry& task, const std::optional<Ending>& refusal) {
  if (!refusal) return;
  task.answer.ending = *refusal;
  task.stage = Stage::kDone;
}

}  // namespace

Answer ReportLuns(World& world, size_t host) {
  size_t count = 0;
  for (UnitModel* unit : world.units) {
    if (unit == nullptr) continue;
    ++count;
    if (unit->drive().modes.interlock == 0 && unit->drive().profile.report_luns_clears_attention &&
        std::erase(unit->queue().Know(host).attentions, 0x6'3F'0E) > 0) {
      world.findings.Reach("UA6");
    }
  }
  Answer answer = {.is_prefix = true};
  AppendBig(answer.data, 4, 8 * count);
  return answer;
}

UnitModel::UnitModel(World& world, uint32_t lun, const DriveSpec& spec, const LateStore& store,
                     const SavedState& saved)
    : world_(world),
      drive_(world, lun, *spec.profile, store, saved.device),
      queue_(world, *spec.profile, spec.queue_depth, drive_.modes),
      reservations_(*spec.profile, world.names, saved.persistent, world.findings),
      checks_(world, drive_, queue_, reservations_),
      acknowledged_(saved.device.erase) {}

Entry UnitModel::Prepare(std::shared_ptr<const Plan> plan) const {
  const Profile& profile = drive_.profile;
  if (plan->op == Op::kUnknown || !profile.opcodes.Has(plan->opcode, plan->action)) {
    auto unknown = std::make_shared<Plan>(*plan);
    static_cast<Form&>(*unknown) = {Op::kUnknown, 0xFF};
    plan = unknown;
  }
  const auto is_in = [&](const OpcodeSet& set) { return set.Has(plan->opcode, plan->action); };
  Entry task = {.plan = plan};
  task.attribute = queue_.ignores_tags() ? Attribute::kUntagged : plan->attribute;
  task.order = task.attribute == Attribute::kAca ? Attribute::kHeadOfQueue : task.attribute;
  if (task.attribute == Attribute::kUntagged) {
    task.order = profile.untagged_is_ordered ? Attribute::kOrdered : Attribute::kSimple;
  } else {
    task.tag = plan->tag;
  }
  task.naca = plan->naca && profile.norm_aca();
  task.in_chain = task.link = plan->link && profile.linked_commands();
  task.priority = is_in(profile.priority_commands) && !task.link;
  task.movable = is_in(profile.movable_commands);
  task.concurrent = !task.link && is_in(profile.concurrent_commands) &&
                    (profile.concurrent_commands.all || task.order == Attribute::kSimple);
  task.has_data = !plan->late_data;
  task.effect = EffectOf(plan->op);
  checks_.FitExtent(task);
  return task;
}

Entry* UnitModel::FindChain(const Plan& plan) {
  for (Entry& task : queue_.tasks()) {
    if (task.stage == Stage::kLinked && task.plan->host == plan.host &&
        (queue_.ignores_tags() || plan.tag_is_chosen || task.plan->tag_is_chosen ||
         plan.TagOrNone() == task.plan->TagOrNone())) {
      return &task;
    }
  }
  return nullptr;
}

void UnitModel::Arrive(std::shared_ptr<const Plan> plan) {
  queue_.Know(plan->host);
  RaiseDueExceptions();
  const std::optional<Ending> kept_sense = queue_.EndCaFor(*plan);
  Entry* const chain = FindChain(*plan);
  if (chain != nullptr && plan->tag_is_chosen) {
    world_.findings.Reach("a chain goes on without its tag");
    auto renamed = std::make_shared<Plan>(*plan);
    renamed->tag = chain->plan->tag;
    renamed->tag_is_chosen = chain->plan->tag_is_chosen;
    renamed->attribute = chain->plan->attribute;
    plan = renamed;
  }
  Entry task = Prepare(plan);
  task.kept_sense = kept_sense;
  const Ending bus_error = Ending::Sensed(0xB'47'00, Rule::kBusError);
  if (chain != nullptr) {
    task.arrival = chain->arrival;
    task.passes_allegiance = chain->passes_allegiance;
    task.in_chain = true;
    task.priority = task.concurrent = false;
    task.stage = Stage::kAwaitingData;
    *chain = std::move(task);
    return Refuse(*chain, plan->bus_error ? bus_error : checks_.CheckEnabled(*chain));
  }
  Refuse(task, plan->bus_error ? bus_error : checks_.CheckArrival(task));
  if (task.stage == Stage::kDone) return queue_.Finish(task, /*admitted=*/false);
  if (task.attribute == Attribute::kAca) {
    const auto kept = std::exchange(queue_.Know(plan->host).kept_sense, std::nullopt);
    if (plan->op == Op::kRequestSense) task.kept_sense = kept;
  }
  queue_.tasks().push_back(std::move(task));
}

void UnitModel::DeliverData(CommandId id, bool broken) {
  Entry* const task = queue_.Find(id);
  if (task == nullptr || task->stage == Stage::kDone || task->stage == Stage::kLinked) return;
  task->has_data = true;
  task->broken_data = broken;
}

bool UnitModel::IsDelayed(Entry& task) const {
  auto& delays = task.damage.delays;
  while (!delays.empty() && task.delay_start + delays[0].second <= world_.clock.Now()) {
    task.delay_start += delays[0].second;
    delays.erase(delays.begin());
  }
  return !delays.empty();
}

Entry* UnitModel::OnStage(const Task& moved) {
  const Stage stage = moved.stage();
  Entry* const task = queue_.Find(moved.command.id);
  if (task == nullptr) return nullptr;
  task->arrival = moved.arrival;
  // The model has got there first: a refusal, or the next command of a chain.
  if (task->stage == stage || (task->stage == Stage::kDone && stage == Stage::kAwaitingData))
    return task;

  const auto expect = [&](bool holds, const char* otherwise) {
    world_.findings.Expect(holds, "command ", task->plan->id, otherwise);
  };
  expect(task->stage != Stage::kDone, " goes on, and should be refused");
  expect(task->stage == Stage::kRunning || queue_.Stopped(*task) == Rule::kNone,
         " moves during an allegiance, or while another has the bus");
  if (stage == Stage::kAwaitingData) {
    expect(!queue_.WaitsItsTurn(*task, /*lenient=*/false), " starts out of turn");
    if (drive_.profile.parallel_bus && (task->priority || task->plan->no_disconnect))
      queue_.HoldBus(*task);
    task->stage = stage;
    Refuse(*task, checks_.CheckEnabled(*task));
    return task;
  }
  if (stage == Stage::kMatching) {
    expect(task->has_data && !checks_.CheckData(*task), " goes on without sound data");
    task->damage =
        drive_.faults.Match(SubjectOf(*task, world_, drive_.capacity()), world_.clock.Now());
    task->delay_start = world_.clock.Now();
  } else if (stage == Stage::kHeld || stage == Stage::kReady) {
    expect(!IsDelayed(*task), " goes on before its delay is over");
    expect(stage == Stage::kHeld || task->damage.holds.empty(), " goes on while it is held");
  } else if (stage == Stage::kDropped) {
    expect(task->damage.never_runs, " is dropped for no reason");
  } else if (stage == Stage::kRunning) {
    expect(!task->damage.never_runs && !checks_.CheckBeforeRunning(*task), " runs, and should not");
    expect(!queue_.WaitsForRunning(*task), " runs beside another on the same blocks");
    BeginExecution(*this, *task);
  } else if (stage == Stage::kDone) {
    Conclude(*task, moved.outcome);
  }
  task->stage = stage;
  return task;
}

void UnitModel::Conclude(Entry& task, const Outcome& engine) {
  const Plan& plan = *task.plan;
  if (task.stage == Stage::kRunning) return EndExecution(*this, task, engine);
  const std::optional<Ending> refusal =
      task.stage == Stage::kReady ? checks_.CheckBeforeRunning(task) : checks_.CheckData(task);
  world_.findings.Expect(refusal && !task.damage.never_runs, "command ", plan.id,
                         " ends without running");
  task.answer.ending = refusal.value_or(Ending());
  if (!task.damage.reply) return;
  const size_t asked = plan.op == Op::kRead ? plan.extent.blocks * kBlockBytes : plan.room_bytes;
  task.answer.data = *task.damage.reply;
  task.answer.data.resize(std::min({task.answer.data.size(), asked, size_t{plan.room_bytes}}));
}

Entry* UnitModel::FindByArrival(uint64_t arrival) {
  for (Entry& task : queue_.tasks()) {
    if (task.arrival == arrival) return &task;
  }
  return nullptr;
}

void UnitModel::OnHeld(uint64_t arrival) {
  Entry* const task = FindByArrival(arrival);
  if (task != nullptr && task->stage == Stage::kDone)
    task->damage.holds = std::exchange(task->damage.late_holds, {});
}

void UnitModel::OnFinished(uint64_t arrival) {
  Entry* const task = FindByArrival(arrival);
  if (task == nullptr) return;  // It was refused on arrival.
  const Damage& damage = task->damage;
  Ending& ending = task->answer.ending;
  world_.findings.Expect(
      queue_.Stopped(*task) == Rule::kNone && damage.holds.empty() && damage.late_holds.empty(),
      "command ", task->plan->id, " returns its status while that is withheld");
  if (ending.succeeded() && damage.deferred) {
    const Op op = task->plan->op;
    const bool wrote = task->effect == Effect::kWrites && op != Op::kUnmap && op != Op::kCopy;
    queue_.Defer(task->plan->host, *damage.deferred, wrote ? task->extent : Extent());
  }
  if (ending.succeeded() && damage.after_success)
    ending =
        Ending::Sensed(damage.after_success->sense, ending.rule, damage.after_success->information);
  if (ending.succeeded() && task->recovered) ending = *task->recovered;
  if (ending.succeeded() && !IsInformational(task->plan->op)) {
    if (const std::optional<Packed> due = drive_.health.TakeForCommand())
      ending = Ending::Sensed(*due, Rule::kInformationalException);
  }
  queue_.Finish(*task, /*admitted=*/true);
}

void UnitModel::LoseNexus(size_t host, bool departs) {
  queue_.Know(host).attached &= !departs;
  const size_t aborted = queue_.AbortOwn(host, Rule::kResetOrNexusLoss);
  queue_.EndAllegiance(host);
  reservations_.LoseNexus(host);
  if (aborted > 0 || !drive_.profile.nexus_loss_attention_needs_abort)
    queue_.Raise(host, 0x6'29'07);
}

void UnitModel::Reset(ResetKind kind, std::optional<size_t> by) {
  const bool power_on = kind == ResetKind::kPowerOn;
  queue_.AbortIf(AnyEntry, Rule::kResetOrNexusLoss, by, power_on ? Notice::kNone : Notice::kStatus);
  for (size_t host = 0; host < world_.names.size(); ++host) queue_.EndAllegiance(host);
  reservations_.Reset(power_on);
  drive_.modes = drive_.saved_modes;
  drive_.health.NoteModes();
  drive_.health.ExpectTestStopped();
  if (power_on && !drive_.off) drive_.health.PowerOn();
  drive_.EndLeases();
  if (drive_.erase && drive_.erase->formats) {
    world_.findings.Reach("a reset interrupts a format");
    drive_.FailErase();
  } else if (drive_.erase) {
    world_.findings.Reach(power_on ? "a sanitize outlasts a power cut"
                                   : "a sanitize outlasts a reset");
    if (power_on) drive_.Launch();
  }
  if (power_on) {
    queue_.PowerOn();
    drive_.stopped = false;
  }
  queue_.RaiseForAll(power_on ? 0x6'29'01 : kind == ResetKind::kHard ? 0x6'29'02 : 0x6'29'03);
}

void UnitModel::PowerOn() {
  drive_.off = false;
  if (!drive_.erase) return;
  world_.findings.Reach("a sanitize waits for the power");
  drive_.erase->start = world_.clock.Now();
}

void UnitModel::Clean() {
  if (drive_.erase) world_.findings.Reach("a clean cancels an erase");
  reservations_.Clean();
  drive_.faults.Clean();
  drive_.ports = {};
  drive_.health.SetSickness({});
  drive_.busy_until = drive_.starting_until = {};
  drive_.formatting_until.reset();
  for (size_t host = 0; host < world_.names.size(); ++host) {
    if (queue_.host(host).known) queue_.Know(host).attentions.clear();
  }
  ++drive_.suspensions;
  CancelErase();
}

void UnitModel::CancelErase() {
  if (drive_.erase) drive_.FailErase();
  ++drive_.life;
  drive_.EndLeases();
  ExpectFailureForgotten(/*resumes=*/true);
}

bool UnitModel::ChangeModes(const Modes& modes, const Entry* by) {
  const std::optional<size_t> sender = by == nullptr ? std::nullopt : std::optional(by->plan->host);
  const bool ignored_tags = queue_.ignores_tags();
  const Modes before = std::exchange(drive_.modes, modes);
  drive_.health.NoteModes();
  if (modes != before || (sender && drive_.profile.attention_on_every_mode_select))
    queue_.RaiseForAll(0x6'2A'01, sender);
  if (queue_.ignores_tags() && !ignored_tags) {
    queue_.AbortIf([&](const Entry& it) { return &it != by; }, Rule::kQueueingTurnedOff, sender,
                   Notice::kStatusOrAttention);
  }
  return modes.wce < before.wce || modes.swp > before.swp;
}

void UnitModel::RemoveFault(FaultId id) {
  drive_.faults.Remove(id);
  for (Entry& task : queue_.tasks()) {
    Damage& damage = task.damage;
    if (IsDelayed(task) && damage.delays[0].first == id) task.delay_start = world_.clock.Now();
    std::erase_if(damage.delays, [&](const auto& delay) { return delay.first == id; });
    std::erase(damage.holds, id);
    std::erase(damage.late_holds, id);
  }
}

size_t UnitModel::Release(size_t host) {
  for (Entry& task : queue_.tasks()) {
    if (task.plan->host != host || !task.held()) continue;
    task.damage.holds.clear();
    return 1;
  }
  return 0;
}

void UnitModel::OnEraseEnded(bool succeeded) {
  Findings& findings = world_.findings;
  if (!drive_.erase) return findings.Fail("M5: an erase of LUN ", drive_.lun, " outlives its end");
  findings.Expect(!drive_.off, "X12: an erase ends without power");
  const DriveModel::Erase erase = *drive_.erase;
  drive_.FailErase();
  if (succeeded) {
    findings.Reach(erase.formats ? "a format completes" : "a sanitize completes");
    erase.work->CheckAllChanged();
    findings.Expect(!erase.work->failure() && world_.clock.Now() >= erase.start + erase.least &&
                        !IsEraseSaved(),
                    "an erase completes too early");
    drive_.failure = EraseFailure::kNone;
  } else {
    findings.Reach("an erase fails");
    findings.Expect(drive_.store.failures > erase.failures_before, "an erase fails for no reason");
  }
  if (!erase.command) return;
  const Plan& plan = *erase.command;
  if (erase.formats) queue_.RaiseForAll(0x6'28'00, plan.host);
  if (!succeeded && plan.immediate)
    queue_.Defer(plan.host, Ending::Sensed(erase.formats ? 0x3'31'01 : 0x3'31'03), Extent());
  if (Entry* const task = queue_.Find(plan.id)) task->erased = succeeded;
}

void UnitModel::OnSelfTestEnded(const TraceEvent& event) {
  const std::optional<CommandId> command = drive_.health.foreground();
  // A stop ends the test as it succeeds, of which the model hears only afterwards.
  for (const Entry& task : queue_.tasks()) {
    if (task.stage == Stage::kRunning && task.plan->op == Op::kStartStop && !task.plan->starts)
      drive_.health.ExpectTestStopped();
  }
  if (drive_.health.OnTestEnded(event, drive_.Unreadable())) must_be_aborted_ = command;
  if (Entry* const task = command ? queue_.Find(*command) : nullptr)
    task->awaited = event.what == "self-test passed";
}

void UnitModel::RaiseDueExceptions() {
  while (const std::optional<Packed> due = drive_.health.TakeAttention()) {
    world_.findings.Reach("an exception is a unit attention");
    queue_.RaiseForAll(*due);
    ++exceptions_due_;
  }
}

void UnitModel::OnExceptionRaised() {
  if (exceptions_due_ == 0) RaiseDueExceptions();
  world_.findings.Expect(exceptions_due_-- > 0, "an exception is raised that is not due");
}

void UnitModel::ExpectFailureForgotten(bool resumes) { forgetting_ = resumes; }

bool UnitModel::IsEraseSaved() const {
  return acknowledged_.sanitize || acknowledged_.failure == EraseFailure::kFormatCorrupt;
}

Done UnitModel::OnSave(const SavedState& state, std::optional<CommandId> by) {
  const SavedDevice& device = state.device;
  const SavedErase& erase = device.erase;
  const bool agrees = drive_.faults.Agrees(device.faults.faults, device.health.defects.grown,
                                           device.health.defects.flaws) &&
                      Modes::In(device.mode_pages) == drive_.saved_modes &&
                      device.medium.clipped_blocks == drive_.clipped_blocks &&
                      reservations_.Agrees(state.persistent);
  std::optional<bool> forgetting;
  if (!erase.sanitize && erase.failure == EraseFailure::kNone) forgetting.swap(forgetting_);
  sanitizes_in_flight_ += erase.sanitize ? 1 : 0;
  return [this, erase, by, agrees, forgetting, erases = drive_.erases](const absl::Status& status) {
    sanitizes_in_flight_ -= erase.sanitize ? 1 : 0;
    if (status.ok()) acknowledged_ = erase;
    if (forgetting && status.ok() && erases == drive_.erases) drive_.failure = EraseFailure::kNone;
    if (forgetting.value_or(false)) --drive_.suspensions;
    // A save that lacks what the command has changed does not count.
    if (Entry* const task = by ? queue_.Find(*by) : nullptr)
      task->saved = agrees ? std::optional(status.ok()) : std::nullopt;
  };
}

bool UnitModel::HasReasonToWait(Entry& task, bool shuffles) const {
  if (const Rule rule = queue_.Stopped(task); rule != Rule::kNone) {
    world_.findings.Reach(rule);
    return true;
  }
  switch (task.stage) {
    case Stage::kDormant:
      return queue_.WaitsItsTurn(task, /*lenient=*/true) || (shuffles && task.touches_data());
    case Stage::kAwaitingData:
      return !task.has_data;
    case Stage::kDelayed:
      return IsDelayed(task) || task.delay_start == world_.clock.Now();
    case Stage::kReady:
      return queue_.WaitsForRunning(task);
    case Stage::kRunning:
      if (task.plan->op == Op::kSelfTest || task.plan->op == Op::kSetPortGroup)
        return !task.awaited;
      return drive_.erase && drive_.erase->command == task.plan;
    case Stage::kDropped:
    case Stage::kLinked:
      return true;
    default:
      return task.held();
  }
}

void UnitModel::Check(const LogicalUnit& unit, bool calm, bool shuffles) {
  Findings& findings = world_.findings;
  const auto& in_engine = unit.tasks().all();
  const auto same = [](const Entry& own, const auto& task) {
    return own.plan->id == task->command.id;
  };
  findings.Expect(std::equal(queue_.tasks().begin(), queue_.tasks().end(), in_engine.begin(),
                             in_engine.end(), same),
                  "LUN ", drive_.lun, " holds ", in_engine.size(),
                  " tasks, which are not the model's ", queue_.tasks().size());
  const Device& device = unit.device();
  findings.Expect(drive_.faults.Agrees(device.faults.set().all(), device.health.defects().grown(),
                                       device.health.defects().flaws()),
                  "LUN ", drive_.lun,
                  " has other faults, counts of hits or defects than the model");
  drive_.health.Check(device.health, drive_.Unreadable(), calm);
  const std::optional<CommandId> tester = drive_.health.foreground();
  const std::optional<CommandId> aborted = std::exchange(must_be_aborted_, std::nullopt);
  findings.Expect((!tester || queue_.Find(*tester) != nullptr) &&
                      (!aborted || queue_.Find(*aborted) == nullptr) &&
                      !(drive_.stopped && drive_.health.tests()),
                  "a self-test outlives its command or a stop, or is stopped for no reason");
  findings.Expect(exceptions_due_ == 0, "an exception that is due is not raised");
  for (size_t port = 1; port <= device.ports.port_count(); ++port) {
    findings.Expect(device.ports.StateOf(port).state == drive_.ports.StateOf(port) &&
                        !drive_.ports.IsOverdue(world_.clock.Now()),
                    "port ", port, " of LUN ", drive_.lun, " is in the wrong state");
  }
  findings.Expect(device.powered_off == drive_.off, "X12: LUN ", drive_.lun,
                  " is wrongly on or off");
  findings.Expect(drive_.formatting_until.value_or(Instant::max()) > world_.clock.Now(), "LUN ",
                  drive_.lun, " formats for too long");
  findings.Expect((drive_.faults.marks_due | drive_.faults.unmarks_due) == 0,
                  "M6: the store of LUN ", drive_.lun, " is not told of a mark");
  for (const auto& task : in_engine) {
    if (task->blocker != nullptr && task->blocked_by == Rule::kStorageTakesNoTime)
      findings.Reach(task->blocked_by);
  }
  if (!calm) return;
  findings.Expect(drive_.faults.shown_marks() == drive_.store.image().marked,
                  "M6: the faults of LUN ", drive_.lun, " do not show the marks of its blocks");
  findings.Expect(
      !drive_.erase || drive_.off || world_.clock.Now() < drive_.erase->start + drive_.erase->least,
      "the erase of LUN ", drive_.lun, " does not end");
  for (Entry& task : queue_.tasks())
    findings.Expect(HasReasonToWait(task, shuffles), "no rule makes command ", task.plan->id,
                    " wait");
  for (const auto& task : in_engine) {
    if (task->blocker != nullptr) findings.Reach(task->blocked_by);
  }
}

}  // namespace diskfarm::engine::simulator
