// What a test does to the rig's target: faults, events, power and the life of its units.

#include <algorithm>
#include <utility>

#include "absl/strings/str_join.h"
#include "engine/simulator/rig.h"

namespace diskfarm::engine::simulator {
namespace {

void Ignore(const absl::Status& /*status*/) {}

}  // namespace

void Rig::AddFault(uint32_t lun, const FaultSpec& spec) {
  if (slots_[lun].unit == nullptr || !slots_[lun].unit->faults().Add(spec).ok()) return;
  model(lun).drive().faults.Add(spec, clock_->Now());
  slots_[lun].unit->Save(Ignore);
}

void Rig::RemoveFault(uint32_t lun, FaultId id) {
  model(lun).RemoveFault(id);
  const auto hung = std::find_if(hung_.begin(), hung_.end(), [&](const auto& it) {
    return it->tmf.lun == lun && it->hung_by == id;
  });
  if (hung != hung_.end()) {
    const std::shared_ptr<Function> function = *hung;
    hung_.erase(hung);
    Offer(function);
  }
  findings_.Expect(slots_[lun].unit->faults().Remove(id).has_value(), "fault ", id, " is missing");
  slots_[lun].unit->Save(Ignore);
}

void Rig::Release(uint32_t lun, size_t host) {
  if (slots_[lun].unit == nullptr) return;
  const size_t held = model(lun).Release(host);
  if (held > 0) Note("release ", world_.names[host].initiator, " on LUN ", lun);
  findings_.Expect(
      slots_[lun].unit->Release({.initiator = world_.names[host].initiator}, 1) == held,
      "the wrong number of commands is released");
}

void Rig::SetModes(uint32_t lun, const Modes& modes, bool save) {
  if (slots_[lun].unit == nullptr) return;
  Note("set the modes of LUN ", lun, ": ",
       absl::StrJoin(modes.ByName(), " ", absl::PairFormatter("=")));
  if (model(lun).ChangeModes(modes, nullptr)) slots_[lun].modelled->watch.AllowModeFlush();
  if (save) model(lun).drive().saved_modes = modes;
  slots_[lun].unit->SetModeValues(modes.ByName(), save, [this](const absl::Status& status) {
    findings_.Expect(!absl::IsInvalidArgument(status), status.message());
  });
}

void Rig::RaiseAttention(uint32_t lun, size_t host, Packed code) {
  if (slots_[lun].unit == nullptr) return;
  if (model(lun).queue().host(host).known) model(lun).queue().Raise(host, code);
  slots_[lun].unit->RaiseAttention(Code(code), world_.names[host].initiator);
}

void Rig::SetCondition(uint32_t lun, Condition condition, std::optional<Duration> length) {
  if (slots_[lun].unit == nullptr) return;
  DriveModel& drive = model(lun).drive();
  const Instant until = length ? clock_->Now() + *length : Instant::max();
  const bool refused = condition == Condition::kFormatting && drive.erase;
  if (condition == Condition::kBusy) drive.busy_until = until;
  if (condition == Condition::kStarting) drive.starting_until = until;
  if (condition == Condition::kFormatting && !refused) drive.formatting_until = until;
  if (condition == Condition::kStopped) {
    drive.stopped = true;
    drive.health.ExpectTestStopped();
  }
  if (condition == Condition::kReady) {
    drive.busy_until = drive.starting_until = {};
    drive.stopped = false;
    if (std::exchange(drive.formatting_until, std::nullopt))
      model(lun).queue().RaiseForAll(0x6'28'00);
  }
  findings_.Expect(slots_[lun].unit->SetCondition(condition, length).ok() != refused,
                   "a condition is wrongly taken or refused");
}

void Rig::SetPortState(uint32_t lun, uint16_t port, AccessState state,
                       std::optional<TransitionStyle> style) {
  if (slots_[lun].unit == nullptr) return;
  model(lun).drive().ports.Change(port, state, style, nullptr, model(lun).queue(), clock_->Now());
  slots_[lun].unit->SetAccessState(port, {.to = state, .style = style});
}

void Rig::SetUsualTransition(uint32_t lun, uint16_t port, TransitionStyle style) {
  if (slots_[lun].unit == nullptr) return;
  model(lun).drive().ports.SetUsualStyle(port, style);
  slots_[lun].unit->SetUsualTransition(port, style);
}

void Rig::SetHealth(uint32_t lun, Sickness sickness, std::optional<uint64_t> pending_defects) {
  LogicalUnit* const unit = slots_[lun].unit;
  if (unit == nullptr) return;
  Note("set the health of LUN ", lun, sickness.dead ? ", dead" : "");
  const Vitals vitals = WithSickness(unit->ObserveHealth().vitals(), sickness);
  model(lun).drive().health.SetSickness(sickness);
  unit->ChangeHealth({.vitals = vitals, .pending_defects = pending_defects});
  unit->Save(Ignore);
}

void Rig::SetPortUp(uint16_t port, bool up) {
  if (target_->port(port).up == up) return;
  Note("port ", port, up ? " up" : " down");
  for (size_t host = 0; host < hosts_.size() && !up; ++host) {
    if (world_.names[host].port == port) ExpectNexusLoss(host, /*departs=*/true);
  }
  target_->SetPortUp(port, up);
}

void Rig::Reset(uint32_t lun, ResetKind kind) {
  const bool one_unit = kind == ResetKind::kLogicalUnit;
  for (uint32_t other = 0; other < slots_.size(); ++other) {
    if (IsOn(other) && (!one_unit || other == lun)) slots_[other].due_reset = {kind};
  }
  if (!one_unit) return target_->Reset(kind, nullptr);
  if (slots_[lun].unit != nullptr) slots_[lun].unit->Reset(kind);
}

void Rig::CutPower(uint32_t lun, const PowerLoss& loss, bool stays_off) {
  if (slots_[lun].unit == nullptr || slots_[lun].busy) return;
  slots_[lun].due_loss = loss;
  ExpectPowerCycle(lun, loss, stays_off);
  slots_[lun].unit->PowerCut(loss, stays_off);
}

void Rig::PowerOn(uint32_t lun) {
  if (slots_[lun].unit == nullptr || slots_[lun].busy) return;
  Note("power on LUN ", lun);
  if (!IsOn(lun)) {
    model(lun).PowerOn();
    slots_[lun].due_reset = DueReset();
  }
  slots_[lun].unit->PowerOn(Ignore);
}

void Rig::Snapshot(uint32_t lun) {
  if (slots_[lun].unit != nullptr && !slots_[lun].busy)
    slots_[lun].snapshot = slots_[lun].store->image();
}

void Rig::RollBack(uint32_t lun) {
  Slot& slot = slots_[lun];
  if (slot.unit == nullptr || slot.busy) return;
  Note("roll back LUN ", lun);
  slot.busy = true;
  const std::shared_ptr<Modelled> modelled = slot.modelled;
  DriveModel& drive = modelled->model.drive();
  ++drive.suspensions;
  ++drive.life;
  ExpectPowerCycle(lun, {PowerLoss::Keep::kAll}, /*stays_off=*/false);
  const auto restore = [&](Done restored) {
    modelled->watch.replacing = true;
    drive.EndLeases();
    slot.store->Restore(*slot.snapshot, [this, modelled, &drive, restored = std::move(restored)](
                                            const absl::Status& status) mutable {
      modelled->watch.replacing = false;
      if (status.ok() && drive.erase) findings_.Reach("a rollback cancels an erase");
      if (status.ok() && (drive.erase || drive.failure != EraseFailure::kNone)) {
        modelled->model.CancelErase();
      } else {
        --drive.suspensions;
      }
      restored(status);
    });
  };
  slot.unit->RollBack(restore, [&slot](const absl::Status& /*status*/) { slot.busy = false; });
}

void Rig::Clean(uint32_t lun) {
  if (slots_[lun].unit == nullptr) return;
  Note("clean LUN ", lun);
  model(lun).drive().off = false;
  slots_[lun].due_reset = {.cleans = true};
  slots_[lun].unit->Clean(Ignore);
}

void Rig::Resize(uint32_t lun, uint64_t blocks) {
  Slot& slot = slots_[lun];
  if (slot.unit == nullptr || slot.busy) return;
  Note("resize LUN ", lun, " to ", blocks);
  DriveModel& drive = model(lun).drive();
  const bool refused = drive.erase.has_value();
  if (!refused) {
    if (blocks != drive.capacity()) model(lun).queue().RaiseForAll(0x6'2A'09);
    if (!model(lun).queue().tasks().empty()) findings_.Reach("a disk is resized under commands");
    drive.clipped_blocks = 0;
  }
  slot.busy = true;
  slot.unit->Resize(
      blocks, [this, &slot, modelled = slot.modelled, blocks, refused](const absl::Status& status) {
        slot.busy = false;
        if (status.ok()) modelled->model.drive().faults.KeepDefectsIn(SetOf(Extent{0, blocks}));
        findings_.Expect(absl::IsFailedPrecondition(status) == refused,
                         "a resize is wrongly taken or refused");
      });
}

void Rig::Delete(uint32_t lun) {
  Slot& slot = slots_[lun];
  if (slot.unit == nullptr || slot.busy) return;
  Note("delete LUN ", lun);
  slot.busy = true;
  const std::shared_ptr<Modelled> modelled = slot.modelled;
  ++modelled->model.drive().suspensions;
  modelled->watch.replacing = true;
  const auto destroy = [&](Done resume) {
    slot.store->Acknowledge(
        slot.store->DrawStatus(),
        [this, lun, modelled, resume = std::move(resume)](const absl::Status& status) mutable {
          --modelled->model.drive().suspensions;
          modelled->watch.replacing = false;
          if (status.ok()) slots_[lun].exists = false;
          if (status.ok() && slots_[lun].unit != nullptr) {
            if (modelled->model.drive().erase) findings_.Reach("a delete cancels an erase");
            ExpectRemoval(lun);
            target_->RemoveUnit(lun);
          }
          resume(status);
        });
  };
  slot.unit->Suspend(destroy, [&slot](const absl::Status& /*status*/) { slot.busy = false; });
}

void Rig::Create(uint32_t lun) {
  Slot& slot = slots_[lun];
  if (slot.exists || (slot.store && !slot.store->idle())) return;
  Note("create LUN ", lun, " as ", features_.drives[lun].profile->name);
  slot = {.store = std::make_shared<LateStore>(random_.Next(), 24), .exists = true};
  slot.snapshot = slot.store->image();
  slot.store->lateness = features_.store_lateness;
  slot.store->failure_rate = features_.store_failures;
  StartUnit(lun);
}

void Rig::Restart() {
  Note("restart");
  StopTarget();
  for (Slot& slot : slots_) {
    slot.due_loss = PowerLoss();
    slot.store->LoseCache(PowerLoss());
  }
  StartTarget();
}

}  // namespace diskfarm::engine::simulator
