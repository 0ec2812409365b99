#include "engine/simulator/store_watch.h"

#include <bit>

#include "engine/simulator/copy_model.h"

namespace diskfarm::engine::simulator {

bool StoreWatch::IsChanging(CommandId id) const {
  return std::any_of(changes_.begin(), changes_.end(),
                     [&](const Change& it) { return it.by == id; });
}

Callback<const StoreResult&> StoreWatch::OnUnitsFlush() {
  const bool for_reset = std::exchange(reset_flush_due_, false);
  if (!for_reset) world_.findings.Expect(mode_flushes_-- > 0, "a unit flushes for no reason");
  return [this, for_reset](const StoreResult& result) {
    if (!for_reset || result.status.ok()) return;
    world_.findings.Reach("D5");
    const Packed sense = absl::IsResourceExhausted(result.status) ? 0x7'27'07 : 0x3'0C'00;
    for (size_t host = 0; host < world_.names.size(); ++host)
      unit_.queue().Defer(host, Ending::Sensed(sense), Extent());
  };
}

Callback<const StoreResult&> StoreWatch::OnMark(const StoreCall& call, Entry* by) {
  const bool marks = call.kind == StoreCall::Kind::kMark;
  FaultModel& faults = unit_.drive().faults;
  BlockSet& due = marks ? faults.marks_due : faults.unmarks_due;
  const bool expected = world_.findings.Expect((due & SetOf(call.extent)) != 0, "M6: block ",
                                               call.extent.first, " is (un)marked for no reason");
  due &= ~SetOf(call.extent);
  if (!marks || !expected) return [](const StoreResult& /*result*/) {};
  return by->work->OnMark(by->extent.first);
}

BlockWork* StoreWatch::FindWork(const StoreCall& call, Entry* by) {
  Findings& findings = world_.findings;
  const DriveModel& drive = unit_.drive();
  if (by != nullptr) {
    if (by->copy) by->copy->BeforeCall(drive.lun, call);
    const bool stores = call.changes() && call.extent.blocks > 0;
    findings.Expect(!stores || !unit_.MayResumeErase(), "command ", by->plan->id,
                    " writes what a restart would erase");
    return by->work.get();
  }
  if (!drive.erase) {
    findings.Fail("M5: blocks ", call.extent.first, "+", call.extent.blocks, " of LUN ", drive.lun,
                  " are touched for no command and no erase");
    return nullptr;
  }
  findings.Expect(unit_.IsEraseSaved(), "an erase begins before a restart would know of it");
  return drive.erase->work.get();
}

// No write comes between the read and the write of COMPARE AND WRITE or ORWRITE, but by a fault.
void StoreWatch::CheckAtomicity(const StoreCall& call, Entry& by, bool misdirected) {
  if (by.plan->op == Op::kCompareAndWrite || by.plan->op == Op::kOrWrite)
    by.updating = !call.changes();
  for (const Change& change : changes_) {
    world_.findings.Expect(!by.updating || change.misdirected || !change.extent.Overlaps(by.extent),
                           "command ", by.plan->id, " reads under the write of ", change.by);
  }
  if (!call.changes() || misdirected) return;
  for (const Entry& other : unit_.queue().tasks()) {
    world_.findings.Expect(!other.updating || !other.extent.Overlaps(call.extent), "command ",
                           by.plan->id, " writes in the middle of ", other.plan->id);
  }
}

// H4: returns whether the change gives spares to the bad blocks that it reaches.
bool StoreWatch::NoteReassignment(const StoreCall& call, Entry& by) {
  const DriveModel& drive = unit_.drive();
  const BlockSet met = drive.faults.Mendable() & SetOf(call.extent);
  if (!drive.Reassigns(drive.modes.awre)) {
    if (met != 0) world_.findings.Reach("a write without AWRE leaves a bad block");
    return false;
  }
  const Lba last = std::bit_width(met) - 1;
  if (met != 0 && drive.modes.per != 0 && !by.copy &&
      (!by.recovered || by.recovered->information <= last)) {
    by.recovered = Ending::Sensed(0x1'0C'01, Rule::kRecoveredError, last);
  }
  return true;
}

Callback<const StoreResult&> StoreWatch::OnCall(const StoreCall& call, Entry* by) {
  if (by == nullptr && call.kind == StoreCall::Kind::kFlush) return OnUnitsFlush();
  if (call.kind == StoreCall::Kind::kMark || call.kind == StoreCall::Kind::kUnmark)
    return OnMark(call, by);
  world_.findings.Expect(!replacing, "M5: a store is used while it is rolled back or deleted");
  world_.findings.Expect(!unit_.drive().off, "X12: the blocks of a unit that is off are used");
  BlockWork* const work = FindWork(call, by);
  if (work == nullptr) return [](const StoreResult& /*result*/) {};
  Callback<const StoreResult&> seen = work->OnCall(call, unit_.drive().AsDisk());
  if (by != nullptr) CheckAtomicity(call, *by, work->misdirects_write());
  if (!call.changes()) return seen;

  const auto change = changes_.insert(
      changes_.end(), {by == nullptr ? 0 : by->plan->id, call.extent, work->misdirects_write()});
  const bool heals = by == nullptr || NoteReassignment(call, *by);
  return [this, change, heals, life = unit_.drive().life,
          seen = std::move(seen)](const StoreResult& result) mutable {
    // M1: whatever reaches the medium heals it.
    if (heals && result.status.ok() && life == unit_.drive().life)
      unit_.drive().faults.Heal(change->extent);
    changes_.erase(change);
    seen(result);
  };
}

}  // namespace diskfarm::engine::simulator
