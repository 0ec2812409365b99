#include "absl/strings/match.h"
#include "engine/scsi/names.h"
#include "engine/simulator/copy_model.h"
#include "engine/simulator/execution.h"
#include "engine/simulator/rig.h"
#include "engine/simulator/state_updates.h"

namespace diskfarm::engine::simulator {

void Rig::StartTarget() {
  std::vector<Port> ports;
  for (uint16_t port = 1; port <= features_.ports; ++port) ports.push_back({port});
  target_ = std::make_unique<Target>(ports);
  for (uint32_t lun = 0; lun < slots_.size(); ++lun) {
    if (slots_[lun].exists) StartUnit(lun);
  }
}

void Rig::StopTarget() {
  for (uint32_t lun = 0; lun < slots_.size(); ++lun) StopModel(lun);
  target_.reset();
  for (Host& host : hosts_) host = {};
  while (!calm()) {
    for (const Slot& slot : slots_) slot.store->CompleteOne();
    RunPosted();
  }
}

void Rig::StartUnit(uint32_t lun) {
  Slot& slot = slots_[lun];
  const DriveSpec& spec = features_.drives[lun];
  for (UnitModel* other : world_.units) {
    if (other != nullptr) other->queue().RaiseForAll(0x6'3F'0E);
  }
  slot.modelled = std::make_shared<Modelled>(world_, lun, spec, *slot.store, slot.saved);
  world_.units[lun] = &model(lun);
  slot.due_nexus_losses.assign(hosts_.size(), 0);
  for (size_t host = 0; host < hosts_.size(); ++host) {
    if (hosts_[host].attached) model(lun).queue().Know(host).attached = true;
  }
  slot.store->on_call = [this, modelled = slot.modelled](const StoreCall& call) {
    Note("    store call ", static_cast<int>(call.kind), " on LUN ", modelled->model.drive().lun,
         ": ", call.extent.first, "+", call.extent.blocks);
    return [this, modelled, seen = modelled->watch.OnCall(call, FindExecuting())](
               const StoreResult& result) mutable {
      if (!result.status.ok()) Note("    storage fails: ", result.status.message());
      seen(result);
    };
  };
  slot.store->on_loss = [this, &slot](const PowerLoss& loss) {
    const std::optional<PowerLoss> due = std::exchange(slot.due_loss, std::nullopt);
    findings_.Expect(due == loss, "the power is cut for no reason, or in the wrong way");
  };

  slot.store->on_marks = [this, modelled = slot.modelled](BlockSet marked) {
    FaultModel& faults = modelled->model.drive().faults;
    if ((marked & ~faults.shown_marks()) != 0 && FindExecuting() == nullptr)
      findings_.Reach("a mark comes back with its block");
    faults.ShowMarks(marked, world_.clock.Now());
  };
  slot.updated = slot.saved;
  slot.last_update = world_.clock.Now();

  // A sanitize that resumes gets no answer until the model can hear of its end.
  const double lateness = std::exchange(slot.store->lateness, 1);
  const UnitConfig config = {
      spec, features_.shuffle, slot.store, clock_,
      [this, lun](const StateUpdate& update, Done done) { Save(lun, update, std::move(done)); }};
  slot.unit = &target_->AddUnit(lun, config, SavedState(slot.saved));
  slot.store->lateness = lateness;
  naa_by_lun_[lun] = LoadBig(slot.unit->device().identity.naa_name(), 0, 8);
  slot.unit->trace().observer = [this, lun](const TraceEvent& event) { OnEvent(lun, event); };
  slot.unit->task_manager().stage_observer = [this, lun](const Task& task) { OnStage(lun, task); };
  slot.unit->ObserveParts([this, lun](const Request& part) { OnPart(lun, part); });
}

// The caller then destroys the unit.
void Rig::StopModel(uint32_t lun) {
  Slot& slot = slots_[lun];
  if (slot.unit == nullptr) return;
  model(lun).queue().AbortIf([](const Entry& /*task*/) { return true; }, Rule::kNone);
  model(lun).drive().erase.reset();
  slot.modelled->watch.replacing = true;
  RejectHung(lun, std::nullopt);
  std::exchange(slot.unit, nullptr)->trace().observer = nullptr;
  world_.units[lun] = nullptr;
  slot.modelled.reset();
}

void Rig::Save(uint32_t lun, const StateUpdate& update, Done done) {
  Slot& slot = slots_[lun];
  ApplyUpdate(update, std::exchange(slot.last_update, world_.clock.Now()), slot.updated);
  const SavedState& state = slot.updated;
  const Entry* const by = FindExecuting();
  const bool is_own = by != nullptr && by->plan->lun == lun;
  Done seen = model(lun).OnSave(state, is_own ? std::optional(by->plan->id) : std::nullopt);
  const absl::Status status = slot.store->DrawStatus();
  Note("    save on LUN ", lun, status.ok() ? "" : ", which will fail");
  if (status.ok()) slot.saved = state;
  slot.store->Acknowledge(status, [modelled = slot.modelled, seen = std::move(seen),
                                   done = std::move(done)](const absl::Status& result) mutable {
    seen(result);
    done(result);
  });
}

Entry* Rig::FindExecuting() {
  for (const Slot& slot : slots_) {
    const Task* task = slot.unit == nullptr ? nullptr : slot.unit->task_manager().executing();
    if (task != nullptr) return slot.modelled->model.queue().Find(task->command.id);
  }
  return nullptr;
}

void Rig::OnEvent(uint32_t lun, const TraceEvent& event) {
  using enum TraceEvent::Kind;
  if (trace_ != nullptr) {
    const char* kind = event.kind == kFinished  ? "finished "
                       : event.kind == kAborted ? "aborted "
                                                : "";
    if (event.kind != kArrived) {
      Note("  LUN ", lun, " at ", event.time.count(), ": ", kind, event.what, " ",
           event.status ? absl::StrCat(absl::Hex(*event.status), " ", FormatCode(event.sense)) : "",
           " ", RuleId(event.rule), " ", event.detail);
    }
  }
  if (event.kind == kHeld) model(lun).OnHeld(event.task);
  if (event.kind == kFinished) model(lun).OnFinished(event.task);
  if (event.kind == kChange) OnChange(lun, event);
}

// What reaches several units reaches them one at a time, and each runs in between. So the model
// waits for the engine to say when, having been told beforehand what is due.
void Rig::OnChange(uint32_t lun, const TraceEvent& event) {
  Slot& slot = slots_[lun];
  DriveModel& drive = model(lun).drive();
  if (event.what == "nexus lost") {
    const size_t host =
        std::find(world_.names.begin(), world_.names.end(), *event.nexus) - world_.names.begin();
    findings_.Expect(slot.due_nexus_losses[host]-- > 0, "a nexus is lost for no reason");
    RejectHung(lun, host);
    model(lun).LoseNexus(host, /*departs=*/!hosts_[host].nexus->attached());
  } else if (event.what == "reset" || event.what == "power on" || event.what == "power stays off") {
    findings_.Expect((event.what == "power stays off") == drive.off, "X12: LUN ", lun,
                     " is reset without power");
    const std::optional<DueReset> due = std::exchange(slot.due_reset, std::nullopt);
    if (!due) return findings_.Fail("LUN ", lun, " is reset for no reason");
    RejectHung(lun, std::nullopt);
    model(lun).Reset(due->kind, due->by);
    slot.modelled->watch.ExpectResetFlush();
    if (due->cleans) model(lun).Clean();
  } else if (event.what == "erase completed" || event.what == "erase failed") {
    model(lun).OnEraseEnded(event.what == "erase completed");
  } else if (absl::StartsWith(event.what, "self-test") && event.what != "self-test started") {
    model(lun).OnSelfTestEnded(event);
  } else if (event.what == "exception raised") {
    model(lun).OnExceptionRaised();
  } else if (event.what == "health changed") {
    drive.faults.flaws = SetOf(slot.unit->device().health.defects().flaws());
  } else if (event.what == "defects cut off") {
    drive.faults.KeepDefectsIn(SetOf(Extent{0, std::stoul(event.detail)}));
  } else if (event.what == "access state changed") {
    drive.ports.OnChanged(std::stoi(event.detail.substr(event.detail.find(' '))),
                          model(lun).queue(), event.time);
  } else if (event.what == "formatting ended") {
    findings_.Expect(std::exchange(drive.formatting_until, std::nullopt) == event.time,
                     "formatting ends at the wrong time");
    model(lun).queue().RaiseForAll(0x6'28'00);
  }
}

void Rig::OnStage(uint32_t lun, const Task& task) {
  Note("  command ", task.command.id, " reaches stage ", static_cast<int>(task.stage()));
  const Entry* const entry = model(lun).OnStage(task);
  if (entry == nullptr) return;
  findings_.Expect(!hosts_[entry->plan->host].cut, "command ", task.command.id,
                   " moves after its initiator has lost power");
  if (task.stage() != Stage::kDropped) return;
  if (entry->damage.disconnects) ExpectNexusLoss(entry->plan->host, /*departs=*/true);
  if (!entry->damage.power_cut) return;
  slots_[lun].due_loss = entry->damage.power_cut;
  ExpectPowerCycle(lun, *entry->damage.power_cut, entry->damage.stays_off);
}

void Rig::OnPart(uint32_t lun, const Request& part) {
  Entry* const task = FindExecuting();
  if (task != nullptr && task->copy) return task->copy->OnPart(lun, part.writes());
  if (task != nullptr && task->plan->op == Op::kWriteAndVerify)
    return BeginVerification(model(lun), *task);
  findings_.Fail("faults are matched for no command");
}

void Rig::ExpectNexusLoss(size_t host, bool departs) {
  if (!hosts_[host].attached) return;
  hosts_[host].attached = !departs;
  for (uint32_t lun = 0; lun < slots_.size(); ++lun) {
    // X12: a unit that is off hears no I_T NEXUS RESET.
    if (departs ? slots_[lun].unit != nullptr : IsOn(lun)) ++slots_[lun].due_nexus_losses[host];
  }
}

void Rig::ExpectPowerCycle(uint32_t lun, const PowerLoss& loss, bool stays_off) {
  model(lun).drive().off |= stays_off;
  model(lun).drive().EndLeases();
  slots_[lun].due_reset = DueReset();
  for (size_t host = 0; host < hosts_.size(); ++host) {
    if (!world_.options[host].needs_power) continue;
    // The cut can overtake a loss that is due, as of a port that goes down.
    if (hosts_[host].nexus && hosts_[host].nexus->attached()) hosts_[host].cut = {lun, loss};
    ExpectNexusLoss(host, /*departs=*/true);
  }
}

// The caller then removes the unit.
void Rig::ExpectRemoval(uint32_t lun) {
  const bool had_power = IsOn(lun);
  StopModel(lun);
  for (UnitModel* other : world_.units) {
    if (other != nullptr) other->queue().RaiseForAll(0x6'3F'0E);
  }
  if (!IsTargetOff()) return;
  if (had_power) findings_.Reach("a delete leaves a target without power");
  for (size_t host = 0; host < hosts_.size(); ++host) {
    if (world_.options[host].needs_live_target) ExpectNexusLoss(host, /*departs=*/true);
  }
}

bool Rig::IsTargetOff() const {
  bool has_units = false;
  for (uint32_t lun = 0; lun < slots_.size(); ++lun) {
    if (IsOn(lun)) return false;
    has_units = has_units || world_.units[lun] != nullptr;
  }
  return has_units;
}

}  // namespace diskfarm::engine::simulator
