#include "engine/simulator/execution.h"

#include <bit>

#include "engine/simulator/copy_model.h"

namespace diskfarm::engine::simulator {
namespace {

using Content = BlockWork::Content;

bool Discards(const Plan& plan) {
  return plan.op == Op::kUnmap ||
         (plan.op == Op::kWriteSame && plan.unmaps && IsAllZero(plan.data));
}

// H4: with DTE, a READ ends after its first recovered block, and never comes to a later bad one.
void CutAtRecovery(const DriveModel& drive, Entry& task) {
  Damage& damage = task.damage;
  task.readable = task.extent.blocks;
  BlockSet recovered = damage.weak;
  if (damage.after_success && damage.after_success->information)
    recovered |= SetOf({*damage.after_success->information, 1});
  const Lba first = std::countr_zero(recovered);
  if (drive.modes.dte == 0 || recovered == 0 ||
      (damage.unreadable && damage.unreadable->information <= first)) {
    return;
  }
  drive.world.findings.Reach("DTE ends a transfer");
  task.readable = first + 1 - task.extent.first;
  damage.unreadable.reset();
}

void AllowRead(const DriveModel& drive, Entry& task) {
  const Plan& plan = *task.plan;
  if (plan.op == Op::kRead) CutAtRecovery(drive, task);
  const std::optional<Ending>& bad = task.damage.unreadable;
  uint64_t limit = bad ? 0 : UINT64_MAX;
  if (plan.op == Op::kRead) {
    limit = std::min<uint64_t>((plan.room_bytes + kBlockBytes - 1) / kBlockBytes, task.readable);
    if (bad) limit = std::min(limit, *bad->information - task.extent.first);
    if (plan.fua && drive.modes.wce != 0 && !task.damage.ignores_flush) task.work->AllowFlush();
  }
  task.work->AllowRead(drive.lun, task.extent, task.damage.read, limit);
  if (plan.op == Op::kRead) task.work->AllowEarlyPlace(drive.capacity());
}

void AllowChange(const DriveModel& drive, Entry& task) {
  const Plan& plan = *task.plan;
  BlockWork::Change change = {drive.lun, task.runs, task.damage.write, Content::kData, plan.data};
  change.forced = (plan.fua && !task.damage.ignores_flush) || plan.op == Op::kWriteAtomic ||
                  plan.op == Op::kWriteAndVerify;
  if (plan.op == Op::kWriteSame) change.content = Content::kPattern;
  if (plan.op == Op::kOrWrite) change.content = Content::kOrOfBoth;
  if (Discards(plan)) change.content = Content::kUnmapped;
  if (plan.op == Op::kCompareAndWrite)
    change.data.erase(change.data.begin(), change.data.begin() + std::ssize(plan.data) / 2);
  task.work->AllowChange(std::move(change), drive.AsDisk());
}

void BeginErase(DriveModel& drive, Entry& task) {
  const Plan& plan = *task.plan;
  const bool formats = plan.op == Op::kFormat;
  const bool overwrites = !formats && plan.action == 1;
  DriveModel::Erase erase = {.formats = formats,
                             .start = drive.world.clock.Now(),
                             .command = task.plan,
                             .damage = task.damage.write};
  if (formats || overwrites)
    erase.least =
        std::chrono::milliseconds(formats ? drive.profile.format_ms : drive.profile.overwrite_ms);
  if (overwrites && plan.data.back() != 0) erase.pattern = Bytes(kBlockBytes, plan.data.back());
  task.refuses_others = erase.least > Duration::zero();
  drive.health.ExpectTestStopped();
  drive.erase = std::move(erase);
  ++drive.erases;
  drive.EndLeases();
  drive.Launch();
}

void SelectModes(UnitModel& unit, Entry& task) {
  const Plan& plan = *task.plan;
  DriveModel& drive = unit.drive();
  const uint64_t whole = drive.store.geometry().blocks;
  if (plan.capacity > whole) {
    task.answer.ending = Ending::Sensed(0x5'26'00);
    return;
  }
  if (plan.modes.qerr == 2) {
    task.answer.ending = Ending::Sensed(0x5'26'00, Rule::kBadModeValue);
    return;
  }
  const uint64_t clip = plan.capacity == whole ? 0 : plan.capacity.value_or(drive.clipped_blocks);
  task.must_save = plan.saves || clip != drive.clipped_blocks;
  if (std::exchange(drive.clipped_blocks, clip) != clip)
    unit.queue().RaiseForAll(0x6'2A'09, plan.host);
  if (unit.ChangeModes(plan.modes, &task)) task.work->AllowFlush();
  if (plan.saves) drive.saved_modes = plan.modes;
}

void RunPersistentOut(UnitModel& unit, Entry& task) {
  const Plan& plan = *task.plan;
  QueueModel& queue = unit.queue();
  const bool was_saved = unit.reservations().aptpl();
  const auto result = unit.reservations().RunPersistentOut(plan, unit.drive().modes.nuar != 0);
  task.answer.ending = result.ending;
  task.must_save = result.ending.succeeded() && (was_saved || unit.reservations().aptpl());
  for (const size_t host : result.aborted) {
    queue.Know(host);
    queue.AbortIf([&](const Entry& it) { return it.plan->host == host && &it != &task; },
                  Rule::kPreemptAndAbort, plan.host, QueueModel::Notice::kStatusOrAttention);
    if (queue.host(host).allegiance == QueueModel::Allegiance::kAca)
      queue.EndAllegiance(host, &task);
  }
  for (const auto& [host, attention] : result.attentions) queue.Raise(host, attention);
}

// CA3, UA7, D3, Q8: the first of these that there is.
Ending SenseToReport(UnitModel& unit, const Entry& task) {
  const size_t host = task.plan->host;
  std::optional<Ending> sense = task.kept_sense;
  if (!sense) sense = unit.queue().TakeAttention(host, /*reset_class_only=*/false, /*clear=*/true);
  if (!sense) sense = unit.queue().TakeDeferredError(host);
  return sense.value_or(Ending::Sensed(unit.drive().SenseOfState()));
}

// H5: a self-test starts in the background or the foreground, or is aborted or refused.
void BeginSelfTest(DriveModel& drive, Entry& task) {
  const uint8_t code = task.plan->self_test_code;
  HealthModel& health = drive.health;
  Ending& ending = task.answer.ending;
  task.awaited = true;
  if (code == 4) {
    if (!health.tests()) ending = Ending::Sensed(0x5'24'00, Rule::kSelfTest);
    health.ExpectTestStopped();
  } else if (health.tests()) {
    ending = Ending::Sensed(0x2'04'09, Rule::kSelfTest);
  } else if (health.dead()) {
    ending = Ending::Sensed(0x4'3E'03, Rule::kDriveIsDead);
  } else if (drive.stopped) {
    ending = Ending::Sensed(0x2'04'02, Rule::kNotReady);
  } else if (code < 4) {
    health.StartTest(std::nullopt, drive.Unreadable());
  } else {
    health.StartTest(task.plan->id, drive.Unreadable());
    task.awaited.reset();
    task.refuses_others = true;
  }
}

void BeginOnState(UnitModel& unit, Entry& task) {
  const Plan& plan = *task.plan;
  DriveModel& drive = unit.drive();
  Answer& answer = task.answer;
  switch (plan.op) {
    case Op::kExitFailureMode:
      task.must_save = drive.failure == EraseFailure::kSanitizeFailed;
      if (task.must_save) unit.ExpectFailureForgotten(/*resumes=*/false);
      break;
    case Op::kReassign:
      if (plan.extent.first >= drive.capacity()) {
        answer.ending = Ending::Sensed(0x5'21'00, Rule::kInvalidCommand);
        break;
      }
      task.must_save = true;
      if (!drive.faults.Reassign(plan.extent.first))
        answer.ending = Ending::Sensed(0x4'32'00, Rule::kNone, plan.extent.first);
      break;
    case Op::kStartStop:
      if (!plan.starts) task.work->AllowFlush();
      break;
    case Op::kRequestSense:
      answer.reported = SenseToReport(unit, task);
      break;
    case Op::kInquiry:
      answer.is_prefix = true;
      break;
    case Op::kReportLuns:
      answer = ReportLuns(drive.world, plan.host);
      break;
    case Op::kModeSelect:
      SelectModes(unit, task);
      break;
    case Op::kLoadMicrocode:
      if (drive.profile.microcode_needs_idle && unit.queue().tasks().size() > 1) {
        answer.ending = {Status::kBusy, Rule::kMicrocodeNeedsIdle};
      } else {
        unit.queue().RaiseForAll(0x6'3F'01, plan.host);
        drive.health.ExpectTestStopped();
      }
      break;
    case Op::kSelfTest:
      BeginSelfTest(drive, task);
      break;
    case Op::kSetPortGroup:
      task.refuses_others = true;
      drive.ports.Change(plan.group, static_cast<AccessState>(plan.access_state), std::nullopt,
                         task.plan, unit.queue(), drive.world.clock.Now());
      break;
    case Op::kReserve:
    case Op::kRelease:
      answer.ending = unit.reservations().RunReserveOrRelease(plan);
      break;
    case Op::kPersistentOut:
      RunPersistentOut(unit, task);
      break;
    case Op::kReadKeys:
      answer.data = unit.reservations().KeysHeader();
      break;
    default:
      break;
  }
}

// The miscompare among the blocks that have been read, if there is one.
std::optional<Ending> FindMiscompare(const Entry& task) {
  const Plan& plan = *task.plan;
  if (plan.op != Op::kCompareAndWrite && plan.byte_check == 0) return std::nullopt;
  const ByteView read = task.work->read_data();
  for (uint64_t block = 0; block < task.work->blocks_read(); ++block) {
    const size_t sent_at = plan.byte_check == 3 ? 0 : block * kBlockBytes;
    const uint8_t* const sent = plan.data.data() + sent_at;
    const uint8_t* const differs =
        std::mismatch(sent, sent + kBlockBytes, &read[block * kBlockBytes]).first;
    if (differs != sent + kBlockBytes)
      return Ending::Sensed(0xE'1D'00, Rule::kNone, differs - plan.data.data());
  }
  return std::nullopt;
}

// H4: each weak block that a READ has moved was recovered.
void Recover(DriveModel& drive, Entry& task) {
  const BlockSet weak = task.damage.weak & SetOf({task.extent.first, task.work->blocks_to_read()});
  if (weak == 0) return;
  const bool reassigns = drive.Reassigns(drive.modes.arre);
  for (BlockSet left = reassigns ? weak : 0; left != 0;) {
    const Lba first = std::countr_zero(left);
    const Extent run = {first, static_cast<uint64_t>(std::countr_one(left >> first))};
    drive.faults.Heal(run, /*only_weak=*/true);
    left &= ~SetOf(run);
  }
  const Lba last = std::bit_width(weak) - 1;
  const bool moved = reassigns && !drive.faults.IsBadForGood(last);
  drive.world.findings.Reach(moved ? "a read reassigns a block" : "a read leaves a weak block");
  if (drive.modes.per != 0)
    task.recovered = Ending::Sensed(moved ? 0x1'18'02 : 0x1'18'05, Rule::kRecoveredError, last);
}

void EndRead(Entry& task) {
  Answer& answer = task.answer;
  task.work->CheckAllRead();
  task.work->CheckAllChanged();
  answer.data = ToBytes(task.work->read_data());
  answer.transfer_bytes = std::min(task.readable, task.damage.read.kept) * kBlockBytes;
  if (task.damage.unreadable) {
    answer.ending = *task.damage.unreadable;
    answer.transfer_bytes = answer.data.size();
  }
  answer.data.resize(std::min<size_t>(answer.data.size(), task.plan->room_bytes));
}

Ending EndErase(UnitModel& unit, const Entry& task) {
  const Plan& plan = *task.plan;
  const bool answers_early = plan.immediate && task.refuses_others && unit.IsEraseSaved();
  unit.drive().world.findings.Expect(task.erased.has_value() || answers_early, "command ", plan.id,
                                     " ends before its erase has ended or is saved");
  if (plan.immediate || task.erased.value_or(true)) return {};
  return Ending::Sensed(plan.op == Op::kFormat ? 0x3'31'01 : 0x3'31'03);
}

}  // namespace

Subject SubjectOf(const Entry& task, const World& world, uint64_t capacity) {
  using enum Op;
  const Plan& plan = *task.plan;
  const Op op = plan.op;
  Subject subject = {plan, world.names[plan.host], task.runs, capacity, task.effect};
  const bool updates = op == kCompareAndWrite || op == kOrWrite;
  subject.reads = task.effect == Effect::kReads || updates;
  subject.uses_data = op == kRead || updates || (op == kVerify && plan.byte_check != 0);
  subject.returns = op == kRead;
  subject.changes = task.effect == Effect::kWrites && op != kCopy;
  subject.allocates = subject.changes && !Discards(plan) && op != kFormat && op != kSanitize;
  subject.flushes = plan.fua || op == kFlush;
  return subject;
}

void BeginExecution(UnitModel& unit, Entry& task) {
  const Plan& plan = *task.plan;
  DriveModel& drive = unit.drive();
  task.work = std::make_shared<BlockWork>(absl::StrCat("command ", plan.id), drive.world.findings);
  drive.faults.MeetFlaws(SubjectOf(task, drive.world, drive.capacity()), task.damage);
  switch (plan.op) {
    case Op::kRead:
    case Op::kVerify:
      return AllowRead(drive, task);
    case Op::kCompareAndWrite:
    case Op::kOrWrite:
      AllowRead(drive, task);
      return AllowChange(drive, task);
    case Op::kWrite:
    case Op::kWriteAtomic:
    case Op::kWriteAndVerify:
    case Op::kWriteSame:
    case Op::kUnmap:
      return AllowChange(drive, task);
    case Op::kWriteLong:
      task.must_save = true;
      if (task.damage.write.kept == 0) return;
      drive.faults.marks_due |=
          SetOf({PlaceOf(task.extent, task.extent.first, task.damage.write, drive.capacity()), 1});
      return;
    case Op::kCopy:
      task.copy = std::make_shared<CopyModel>(drive.world, task.plan, task.work);
      return;
    case Op::kFormat:
    case Op::kSanitize:
      return BeginErase(drive, task);
    case Op::kFlush:
      if (!task.damage.ignores_flush) task.work->AllowFlush();
      return;
    default:
      return BeginOnState(unit, task);
  }
}

void BeginVerification(UnitModel& unit, Entry& task) {
  DriveModel& drive = unit.drive();
  const Plan& plan = *task.plan;
  task.work->CheckAllChanged();
  task.work->ForbidChange();
  task.verified_write = true;
  const Subject read = {plan,           drive.world.names[plan.host],
                        task.runs,      drive.capacity(),
                        Effect::kReads, /*is_part=*/true,
                        /*reads=*/true, plan.byte_check != 0};
  const Damage damage = drive.faults.Match(read, drive.world.clock.Now());
  task.damage.unreadable = damage.unreadable;
  task.damage.read = damage.read;
  AllowRead(drive, task);
}

void EndExecution(UnitModel& unit, Entry& task, const Outcome& engine) {
  const Plan& plan = *task.plan;
  Findings& findings = unit.drive().world.findings;
  Ending& ending = task.answer.ending;
  BlockWork& work = *task.work;
  if (task.copy) {
    ending = task.copy->End(engine);
  } else if (plan.op == Op::kFormat || plan.op == Op::kSanitize) {
    ending = EndErase(unit, task);
  } else if (plan.op == Op::kSelfTest || plan.op == Op::kSetPortGroup) {
    findings.Expect(task.awaited.has_value(), "command ", plan.id, " does not wait for its end");
    if (task.awaited == false) {
      ending = plan.op == Op::kSelfTest ? Ending::Sensed(0x4'3E'03, Rule::kSelfTest)
                                        : Ending::Sensed(0x4'67'0A, Rule::kTransitionFails);
    }
  } else if (work.failure() && plan.op == Op::kFlush && plan.immediate) {
    unit.queue().Defer(plan.host, *work.failure(), Extent());
  } else if (work.failure()) {
    findings.Reach("storage fails a command");
    ending = *work.failure();
  } else if (plan.op == Op::kRead) {
    findings.Reach("read");
    Recover(unit.drive(), task);
    EndRead(task);
  } else if (plan.op == Op::kWriteAndVerify && !task.verified_write) {
    findings.Fail("command ", plan.id, " does not verify what it wrote");
  } else if (task.damage.unreadable) {
    ending = *task.damage.unreadable;
  } else if (const std::optional<Ending> miscompare = FindMiscompare(task)) {
    findings.Reach("a comparison fails");
    findings.Expect(plan.op != Op::kCompareAndWrite || task.updating, "command ", plan.id,
                    " writes after a miscompare");
    ending = *miscompare;
  } else {
    work.CheckAllRead();
    work.CheckAllChanged();
    if (task.effect == Effect::kWrites) findings.Reach("write");
    if (plan.op == Op::kPreFetch && unit.drive().profile.condition_met)
      ending = {Status::kConditionMet};
    if (plan.op == Op::kStartStop) unit.drive().stopped = !plan.starts;
    findings.Expect(!task.must_save || task.saved.has_value(), "command ", plan.id,
                    " saves nothing");
    if (task.must_save && task.saved == false && ending.succeeded())
      ending = Ending::Sensed(0x4'44'00);
  }
  task.updating = false;
}

}  // namespace diskfarm::engine::simulator
