#include "engine/simulator/copy_model.h"

#include "engine/simulator/unit_model.h"

namespace diskfarm::engine::simulator {
namespace {

constexpr Packed kUnreachable = 0xA'08'04;

Ending Aborted(Packed sense, int side = 0, Packed forwarded = 0) {
  Ending ending = Ending::Sensed(sense, Rule::kCopyFails);
  ending.copy = {0, side, forwarded};
  return ending;
}

Ending Forwarded(int side, const Ending& error) { return Aborted(0xA'0D'01, side, error.sense); }

}  // namespace

CopyModel::CopyModel(World& world, std::shared_ptr<const Plan> plan,
                     std::shared_ptr<BlockWork> work)
    : world_(world), plan_(std::move(plan)), work_(std::move(work)) {
  for (const UnitModel* unit : world.units)
    epochs_.push_back(unit == nullptr ? 0 : unit->drive().epoch);
}

bool CopyModel::IsLost(uint32_t lun) const {
  const UnitModel* unit = world_.units[lun];
  return unit == nullptr || unit->drive().off || unit->drive().epoch != epochs_[lun] ||
         unit->drive().suspensions > 0;
}

std::optional<Ending> CopyModel::CheckUnit(uint32_t lun, Extent extent, bool writes) const {
  if (IsLost(lun)) return Aborted(kUnreachable);
  const UnitModel& unit = *world_.units[lun];
  const DriveModel& drive = unit.drive();
  if (!unit.reservations().AllowsCopy(plan_->host, writes)) return Ending::Conflict(Rule::kNone);
  if (!extent.FitsIn(drive.capacity()) || (writes && drive.modes.swp != 0) ||
      drive.CheckStarting(*plan_) || drive.CheckStopped(*plan_)) {
    return Aborted(0xA'00'00);
  }
  return std::nullopt;
}

std::optional<Ending> CopyModel::CheckUnits() const {
  if (auto refusal = CheckUnit(segment().source, segment().from, false)) return refusal;
  return CheckUnit(segment().destination, {segment().to, segment().from.blocks}, true);
}

bool CopyModel::Advance() {
  if (IsSegmentDone()) {
    work_->CheckAllRead();
    work_->CheckAllChanged();
    if (number_ + 1 == plan_->segments.size()) return false;
    ++number_;
    opened_ = false;
  }
  return true;
}

void CopyModel::OnPart(uint32_t lun, bool writes) {
  const bool in_turn = writes ? opened_ && !destination_ : Advance() && !opened_;
  if (!in_turn || lun != (writes ? segment().destination : segment().source) || CheckUnits())
    return world_.findings.Fail("copy ", plan_->id, " turns to LUN ", lun, " when it should not");
  DriveModel& drive = world_.units[lun]->drive();
  const Extent extent = {writes ? segment().to : segment().from.first, segment().from.blocks};
  const Subject part = {*plan_,
                        world_.names[plan_->host],
                        {extent},
                        drive.capacity(),
                        writes ? Effect::kWrites : Effect::kReads,
                        /*is_part=*/true,
                        !writes,
                        !writes,
                        !writes,
                        writes,
                        writes};
  const Damage damage = drive.faults.Match(part, world_.clock.Now());
  if (lun != plan_->lun) world_.findings.Reach("a copy reaches another unit");
  if (writes) {
    destination_ = damage;
    if (!damage.instead)
      work_->AllowChange({lun, {extent}, damage.write, BlockWork::Content::kWhatWasRead},
                         drive.AsDisk());
    return;
  }
  opened_ = true;
  source_ = damage;
  destination_.reset();
  work_->ForbidChange();
  work_->AllowRead(lun, extent, damage.read, damage.unreadable ? 0 : UINT64_MAX);
}

void CopyModel::BeforeCall(uint32_t lun, const StoreCall& call) {
  if (call.changes() ? !destination_ : !opened_ || IsSegmentDone()) OnPart(lun, call.changes());
  world_.findings.Expect(call.changes() ? !IsLost(lun) : !CheckUnits(), "M5: copy ", plan_->id,
                         " goes on at LUN ", lun, ", which it may not use any more");
}

std::optional<Ending> CopyModel::FindFailure() const {
  if (!opened_) return CheckUnits();
  if (work_->failure()) return Forwarded(work_->failed_to_change() ? 2 : 1, *work_->failure());
  if (source_.unreadable) return Forwarded(1, *source_.unreadable);
  if (destination_ && destination_->instead) return Forwarded(2, *destination_->instead);
  return CheckUnits();
}

Ending CopyModel::End(const Outcome& engine) {
  const Packed said = static_cast<Packed>(engine.sense.code.key) << 16 |
                      engine.sense.code.asc << 8 | engine.sense.code.ascq;
  // A unit that is lost while a call is under way fails the copy, even if the call then succeeds.
  const bool lost_in_call = said == kUnreachable && opened_ && engine.sense.copy &&
                            engine.sense.copy->segment == number_ &&
                            (IsLost(segment().source) || IsLost(segment().destination));
  std::optional<Ending> ending;
  if (lost_in_call) {
    world_.findings.Reach("a copy loses a unit");
    ending = Aborted(kUnreachable);
    ending->information = engine.sense.information;
  } else if (!Advance()) {
    return {};
  } else if (said == 0xA'0D'04 && opened_ && source_.read.kept < segment().from.blocks &&
             !work_->failure() && !source_.unreadable) {
    ending = Aborted(said);
  } else {
    ending = FindFailure();
  }
  if (!ending) {
    world_.findings.Fail("copy ", plan_->id, " ends early for no reason");
    return {};
  }
  if (!ending->copy) return *ending;
  ending->copy->segment = number_;
  if (!lost_in_call && opened_ && work_->blocks_copied() > 0)
    ending->information = segment().from.blocks - work_->blocks_copied();
  return *ending;
}

}  // namespace diskfarm::engine::simulator
