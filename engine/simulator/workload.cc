#include "engine/simulator/workload.h"

#include "engine/faults/all_kinds.h"

namespace diskfarm::engine::simulator {
namespace {

using std::chrono::milliseconds;

// Few enough that nexuses share tags, and now and then one repeats its own.
constexpr uint64_t kTags = 64;
constexpr uint32_t kReplyBytes = 96;

// No two blocks of a run's writes are alike.
Bytes FreshBlocks(CommandId id, uint64_t blocks) {
  Bytes data(blocks * kBlockBytes, static_cast<uint8_t>(id));
  for (uint64_t block = 0; block < blocks; ++block)
    StoreBig(data, block * kBlockBytes, 8, id << 8 | block);
  return data;
}

// What the blocks hold now, so that a comparison can pass.
Bytes CurrentBlocks(const UnitModel* unit, Extent extent) {
  if (unit == nullptr || !extent.FitsIn(kMostBlocks)) return Bytes(extent.blocks * kBlockBytes);
  return ToBytes(ByteView(unit->drive().store.image().data)
                     .subspan(extent.first * kBlockBytes, extent.blocks * kBlockBytes));
}

}  // namespace

std::shared_ptr<Plan> Workload::NextCommand(size_t host, uint32_t lun,
                                            const std::vector<uint64_t>& naa_by_lun) {
  const UnitModel* unit = world_.units[lun];
  auto plan = std::make_shared<Plan>();
  static_cast<Form&>(*plan) = NextForm(NextOp(host, unit), *features_.drives[lun].profile);
  plan->id = ++last_id_;
  plan->host = host;
  plan->lun = lun;
  DrawQueueing(*plan, unit);
  DrawOptions(*plan, unit);
  DrawData(*plan, unit, naa_by_lun);
  return plan;
}

std::shared_ptr<Plan> Workload::NextRequestSense(size_t host, uint32_t lun) {
  auto plan = std::make_shared<Plan>(Plan{FormsOf(Op::kRequestSense)[0], ++last_id_, host, lun});
  plan->tag = kTags + plan->id;
  plan->room_bytes = kReplyBytes;
  return plan;
}

// A host mostly does what gets its disk back to work.
Op Workload::NextOp(size_t host, const UnitModel* unit) {
  if (Mistake(0.5)) return OneOf({Op::kUnknown, Op::kReportFunctions, Op::kExitFailureMode});
  if (unit != nullptr) {
    const DriveModel& drive = unit->drive();
    if (!unit->queue().host(host).attentions.empty() && random_.Chance(0.5))
      return Op::kRequestSense;
    if (drive.stopped && random_.Chance(0.3)) return Op::kStartStop;
    if (drive.modes.swp != 0 && random_.Chance(0.05)) return Op::kModeSelect;
    if (unit->reservations().maker() == host && random_.Chance(0.1)) return Op::kRelease;
    if (drive.failure != EraseFailure::kNone && !drive.erase && random_.Chance(0.2))
      return OneOf({Op::kFormat, Op::kExitFailureMode});
  }
  return simulator::OneOf(random_, features_.ops);
}

Form Workload::NextForm(Op op, const Profile& profile) {
  std::vector<Form> forms = FormsOf(op);
  if (op == Op::kUnknown || Mistake()) return simulator::OneOf(random_, forms);
  std::erase_if(forms, [&](const Form& it) { return !profile.opcodes.Has(it.opcode, it.action); });
  if (forms.empty()) return NextForm(OneOf({Op::kRead, Op::kWrite}), profile);
  return simulator::OneOf(random_, forms);
}

void Workload::DrawQueueing(Plan& plan, const UnitModel* unit) {
  const Profile& profile = *features_.drives[plan.lun].profile;
  const bool has_aca =
      unit != nullptr && unit->queue().host(plan.host).allegiance == QueueModel::Allegiance::kAca;
  if (has_aca ? random_.Chance(0.6) : Mistake(0.25)) {
    plan.attribute = Attribute::kAca;
  } else if (random_.Chance(features_.barriers)) {
    plan.attribute = OneOf({Attribute::kOrdered, Attribute::kHeadOfQueue});
  } else if (Mistake(2)) {
    plan.attribute = Attribute::kUntagged;
  }
  plan.tag = Mistake(4) ? random_.Below(kTags) : plan.id % kTags;
  plan.naca = profile.norm_aca() ? random_.Chance(features_.naca) : Mistake(0.25);
  plan.link = profile.linked_commands() ? random_.Chance(features_.links) : Mistake(0.1);
  plan.no_disconnect = random_.Chance(features_.bus_events);
  plan.bus_error = random_.Chance(features_.bus_events / 10);
  plan.bad_field = Mistake(0.25);
  if (unit == nullptr || !profile.linked_commands()) return;
  for (const Entry& task : unit->queue().tasks()) {
    if (task.stage != Stage::kLinked || task.plan->host != plan.host || random_.Chance(0.1))
      continue;
    plan.tag = task.plan->tag;
    plan.attribute = task.plan->attribute;
  }
  plan.tag_is_chosen = plan.attribute != Attribute::kUntagged && random_.Chance(0.2);
  if (plan.tag_is_chosen) plan.tag = kTags + plan.id;
}

Extent Workload::NextExtent(uint32_t lun) {
  const UnitModel* unit = world_.units[lun];
  const uint64_t capacity = unit == nullptr ? kMostBlocks : unit->drive().capacity();
  const uint64_t blocks = 1 + random_.Below(random_.Chance(0.8) ? 4 : 8);
  if (Mistake()) return {capacity + 1 - blocks, blocks};
  return {random_.Below(capacity - blocks + 1), blocks};
}

BlockRanges Workload::NextRanges(uint32_t lun) {
  if (random_.Chance(0.6)) return NextExtent(lun);
  std::vector<Extent> ranges(2 + random_.Below(6));
  for (Extent& range : ranges) {
    range = NextExtent(lun);
    if (random_.Chance(0.5)) range.blocks = 1;
  }
  return BlockRanges(std::move(ranges));
}

void Workload::DrawOptions(Plan& plan, const UnitModel* unit) {
  using enum Op;
  const Op op = plan.op;
  const bool is_six_bytes = plan.opcode < 0x20;
  plan.extent = NextExtent(plan.lun);
  if (op == kWriteLong) plan.extent.blocks = 1;
  if (op == kFlush || (!is_six_bytes && op != kWriteLong && random_.Chance(0.02)))
    plan.extent.blocks = 0;
  plan.fua = !is_six_bytes && random_.Chance(0.3) &&
             (op == kRead || op == kWrite || op == kWriteAtomic || op == kCompareAndWrite ||
              op == kOrWrite);
  plan.immediate = (op == kFlush || op == kFormat || op == kSanitize) &&
                   random_.Chance(op == kFlush ? 0.2 : 0.6);
  plan.unmaps = op == kWriteSame && random_.Chance(0.5);
  if (op == kVerify) plan.byte_check = OneOf({0, 1, 1, 3});
  if (op == kWriteAndVerify) plan.byte_check = OneOf({0, 1, 1});
  if (op == kStartStop)
    plan.starts = (unit != nullptr && unit->drive().stopped) || random_.Chance(0.3);
  for (uint64_t runs = op == kUnmap ? random_.Below(4) : 0; runs > 0; --runs)
    plan.runs.push_back(NextExtent(plan.lun));
  for (uint64_t segments = op == kCopy ? 1 + random_.Below(2) : 0; segments > 0; --segments) {
    Segment segment;
    segment.source = random_.Below(world_.units.size());
    segment.destination = random_.Below(world_.units.size());
    segment.from = NextExtent(segment.source);
    segment.to = NextExtent(segment.destination).first;
    segment.to -= std::min(segment.to, segment.from.blocks / 2);
    plan.segments.push_back(segment);
  }
  if (op == kModeSelect) {
    plan.modes = NextModes(*features_.drives[plan.lun].profile);
    if (unit != nullptr && random_.Chance(0.2)) plan.modes = unit->drive().modes;
    if (random_.Chance(0.05)) plan.modes.qerr = 2;
    if (random_.Chance(0.2)) plan.capacity = 16 + random_.Below(kMostBlocks - 15);
    plan.saves = random_.Chance(0.3);
  }
  if (op == Op::kReserve && random_.Chance(0.3))
    plan.third_party = random_.Below(world_.names.size());
  if (op == Op::kRelease && unit != nullptr && !Mistake())
    plan.third_party = unit->reservations().third_party();
  if (op == kSelfTest) plan.self_test_code = OneOf({1, 1, 2, 2, 4, 5, 6});
  if (op == kSetPortGroup) {
    plan.group = 1 + random_.Below(features_.ports);
    plan.access_state = OneOf({0, 0, 1, 1, 2});
  }
  if (op == kPersistentOut) DrawPersistent(plan, unit);
}

void Workload::DrawPersistent(Plan& plan, const UnitModel* unit) {
  constexpr uint64_t kKeys = 4;
  const uint64_t own_key = unit == nullptr ? 0 : unit->reservations().KeyOf(plan.host);
  const uint8_t held_type = unit == nullptr ? 0 : unit->reservations().type();
  plan.action =
      own_key == 0 && random_.Chance(0.7) ? int{kRegister} : static_cast<int>(random_.Below(7));
  plan.persistent = {.type = held_type != 0 && random_.Chance(0.5)
                                 ? held_type
                                 : OneOf<uint8_t>({1, 3, 5, 6, 7, 8}),
                     .key = random_.Chance(0.9) ? own_key : random_.Below(kKeys),
                     .action_key = random_.Below(kKeys),
                     .aptpl = plan.action == kRegister && random_.Chance(0.5)};
}

void Workload::DrawData(Plan& plan, const UnitModel* unit,
                        const std::vector<uint64_t>& naa_by_lun) {
  using enum Op;
  const Op op = plan.op;
  const Extent extent = plan.extent;
  const auto expected = [&](Extent blocks) {
    return random_.Chance(0.8) ? CurrentBlocks(unit, blocks) : FreshBlocks(plan.id, blocks.blocks);
  };
  if (op == kWrite || op == kWriteAtomic || op == kWriteAndVerify || op == kOrWrite) {
    plan.data = FreshBlocks(plan.id, extent.blocks);
    if (op != kWriteAtomic && extent.blocks > 0 && Mistake())
      plan.missing_bytes = OneOf({312U, kBlockBytes});
  } else if (op == kWriteSame) {
    plan.data = random_.Chance(0.5) ? Bytes(kBlockBytes) : FreshBlocks(plan.id, 1);
  } else if (op == kCompareAndWrite) {
    plan.data = expected(extent);
    Append(plan.data, FreshBlocks(plan.id, extent.blocks));
  } else if (op == kVerify && plan.byte_check != 0) {
    plan.data = expected(
        plan.byte_check == 1 ? extent : Extent{extent.first, std::min<uint64_t>(extent.blocks, 1)});
  } else {
    plan.data = ParameterList(plan, *features_.drives[plan.lun].profile,
                              OneOf<uint8_t>({0, 0xA5, 0x3C}), naa_by_lun);
  }
  plan.late_data = plan.data.size() > plan.missing_bytes && random_.Chance(features_.late_data);

  if (op == kRead) plan.room_bytes = extent.blocks * kBlockBytes;
  if (op == kRead && Mistake(2)) plan.room_bytes = random_.Below(plan.room_bytes + kBlockBytes);
  if (IsInformational(op)) plan.room_bytes = kReplyBytes;
  if (op == kReadKeys) plan.room_bytes = 8;
  if (op == kReportFunctions) plan.room_bytes = 3;
}

Tmf Workload::NextFunction(size_t host, uint32_t lun) {
  using enum TmfFunction;
  Tmf tmf = {.lun = lun, .tag = random_.Below(kTags)};
  tmf.function = random_.Chance(0.1)
                     ? OneOf({kLogicalUnitReset, kNexusReset, kTargetReset, kHardReset})
                     : OneOf({kAbortTask, kAbortTask, kAbortTask, kAbortTaskSet, kClearAca,
                              kClearTaskSet, kQueryTask, kQueryTaskSet, kQueryAsyncEvent});
  if (world_.units[lun] == nullptr) return tmf;
  for (const Entry& task : world_.units[lun]->queue().tasks()) {
    if (random_.Chance(task.plan->host == host ? 0.5 : 0.05)) tmf.tag = task.tag;
    if (random_.Chance(0.05)) tmf.own_tag = task.tag;
  }
  return tmf;
}

Modes Workload::NextModes(const Profile& profile) {
  const auto odd = [&](double share) { return random_.Chance(features_.odd_modes * share); };
  const auto listed = [&](const std::vector<uint64_t>& values) -> uint32_t {
    return odd(1.5) ? simulator::OneOf(random_, values) : 0;
  };
  Modes modes = {.tst = odd(1),
                 .tmf_only = odd(0.4),
                 .d_sense = odd(1),
                 .qam = listed(profile.qam_values),
                 .nuar = odd(1),
                 .qerr = listed(profile.qerr_values),
                 .dque = odd(0.3),
                 .rac = odd(1),
                 .interlock = odd(0.8) ? OneOf({2U, 3U}) : 0,
                 .swp = odd(0.1),
                 .tas = odd(1),
                 .busy_timeout = odd(1.5),
                 .wce = random_.Chance(0.6),
                 .awre = !odd(0.5),
                 .arre = !odd(0.5),
                 .per = odd(1.5),
                 .ewasc = !odd(0.5),
                 .dexcpt = odd(0.3),
                 .mrie = OneOf({0U, 2U, 3U, 4U, 5U, 6U}),
                 .interval = OneOf({0U, 1U}),
                 .report_count = OneOf({0U, 2U})};
  modes.dte = modes.per != 0 && random_.Chance(0.5);
  for (const auto& [field, member] : kModeMembers) {
    if (field->Get(profile.mode_changeable) == 0) modes.*member = field->Get(profile.mode_defaults);
  }
  return modes;
}

std::optional<FaultKind> Workload::NextKind(absl::string_view name) {
  const std::optional<Lba> address =
      random_.Chance(0.5) ? std::optional(random_.Below(16)) : std::nullopt;
  const bool either = random_.Chance(0.5);
  const FaultKind kinds[] = {
      SenseFault{.code = Code(OneOf({0x1'17'01U, 0x3'11'00U, 0x4'44'00U, 0x2'04'00U})),
                 .deferred = either},
      StatusFault{.status =
                      OneOf({Status::kBusy, Status::kReservationConflict, Status::kTaskSetFull,
                             Status::kAcaActive, Status::kTaskAborted})},
      DelayFault{.length = milliseconds(2), .jitter = milliseconds(random_.Below(10))},
      HoldFault{.after = either},
      BadBlocksFault{.heals = either, .recoverable = random_.Chance(0.3)},
      CorruptFault{.bits = OneOf({1U, 9U}), .stored = either},
      LostWriteFault(),
      MisdirectedWriteFault{.to = address},
      MisdirectedReadFault{.from = address},
      TornWriteFault{.blocks = random_.Below(3)},
      ShortReadFault{.blocks = random_.Below(3)},
      IgnoreFlushFault(),
      DropFault(),
      either ? ThrottleFault{.iops = 500} : ThrottleFault{.bytes_per_second = 1 << 20},
      NoSpaceFault(),
      OverrideFault{.data = {0, 1, 2, 3}},
      TmfFault{.hangs = either},
      DisconnectFault(),
      PowerCutFault{.keep = OneOf({PowerLoss::Keep::kNone, PowerLoss::Keep::kRandom}),
                    .tears = either,
                    .stays_off = random_.Chance(0.2)},
  };
  for (const FaultKind& kind : kinds) {
    if (kind.name() == name) return kind;
  }
  world_.findings.Fail("the simulator cannot make the fault ", name);
  return std::nullopt;
}

std::optional<FaultSpec> Workload::NextFault(uint32_t lun) {
  if (features_.fault_kinds.empty()) return std::nullopt;
  const std::optional<FaultKind> kind = NextKind(simulator::OneOf(random_, features_.fault_kinds));
  if (!kind) return std::nullopt;
  FaultSpec spec = {.kind = *kind, .trigger = {.count = 1, .seed = random_.Next()}};
  FaultMatch& match = spec.match;
  if (random_.Chance(0.2)) match.initiator = simulator::OneOf(random_, world_.names).initiator;
  if (random_.Chance(0.1)) match.port = 1 + random_.Below(features_.ports);
  // One hit, so that removing it runs one function at most.
  if (kind->As<TmfFault>() != nullptr) return spec;

  if (random_.Chance(0.05)) match.attribute = OneOf({Attribute::kOrdered, Attribute::kAca});
  if (random_.Chance(0.2) || kind->As<BadBlocksFault>() != nullptr) match.blocks = NextRanges(lun);
  if (random_.Chance(0.3)) {
    match.operation = OneOf({Effect::kReads, Effect::kWrites, Effect::kFlushes});
  } else if (random_.Chance(0.4)) {
    // By a kind of command and not by its share of the run, so that the rare ones meet faults too.
    const std::set<Op> ops(features_.ops.begin(), features_.ops.end());
    const Op op = *std::next(ops.begin(), static_cast<ptrdiff_t>(random_.Below(ops.size())));
    match.opcode = simulator::OneOf(random_, FormsOf(op)).opcode;
  }
  // The model knows when a recovery takes place only for a command that then ends.
  if (const auto* bad = kind->As<BadBlocksFault>(); bad != nullptr && bad->recoverable)
    match.opcode = simulator::OneOf(random_, FormsOf(Op::kRead)).opcode;
  spec.trigger.nth = random_.Below(4);
  spec.trigger.count =
      kind->role() == Role::kData && random_.Chance(0.3) ? 0 : 1 + random_.Below(4);
  spec.trigger.probability = OneOf({1.0, 1.0, 0.5});
  if (random_.Chance(0.1)) spec.trigger.duration = milliseconds(20);
  return spec;
}

}  // namespace diskfarm::engine::simulator
