#include "engine/unit/target.h"

#include "absl/strings/str_cat.h"
#include "engine/commands/absent_unit.h"
#include "engine/profiles/catalog.h"

namespace diskfarm::engine {

void Nexus::Submit(Command command) {
  if (target_ == nullptr) return command.on_end({.rule = Rule::kResetOrNexusLoss});
  LogicalUnit* const unit = target_->FindUnit(command.lun);
  if (unit != nullptr && unit->has_power()) return unit->manager_.Submit(name_, std::move(command));
  Completion answer = target_->AnswerWithoutUnit(name_, command);
  target_->outbox().Send(std::move(command.on_end), std::move(answer));
}

void Nexus::DeliverData(uint32_t lun, CommandId id, Bytes data, std::optional<SenseCode> error) {
  if (LogicalUnit* unit = target_ == nullptr ? nullptr : target_->FindUnit(lun)) {
    unit->manager_.DeliverData(name_, id, std::move(data), error);
  }
}

void Nexus::Withdraw(uint32_t lun, CommandId id) {
  if (LogicalUnit* unit = target_ == nullptr ? nullptr : target_->FindUnit(lun)) {
    unit->manager_.Withdraw(name_, id);
  }
}

void Nexus::Manage(const Tmf& tmf, Callback<TmfResult> done) {
  if (target_ == nullptr) return done({TmfResponse::kRejected});
  LogicalUnit* unit = target_->FindUnit(tmf.lun);
  const bool unit_listens = unit != nullptr && unit->has_power();
  if (unit_listens && unit->management_.Intercept(name_, tmf, done)) return;
  if (ReachesAllUnits(tmf.function)) {
    return target_->outbox().Send(std::move(done), target_->ManageAllUnits(name_, tmf.function));
  }
  if (unit_listens) return unit->management_.Manage(name_, tmf, std::move(done));
  // X12: a unit that is off runs no function. A LUN that has no unit is incorrect even then.
  target_->outbox().Send(std::move(done), TmfResult{unit == nullptr ? TmfResponse::kIncorrectLun
                                                                    : TmfResponse::kRejected});
}

void Nexus::Detach() {
  if (target_ != nullptr) target_->Detach(*this);
}

Target::~Target() {
  units_.clear();
  DetachIf([](const NexusName&) { return true; });
}

LogicalUnit& Target::AddUnit(uint32_t lun, UnitConfig config, const SavedState& saved) {
  Require(!units_.contains(lun), "a LUN has one unit");
  auto unit = std::make_unique<LogicalUnit>(*this, lun, std::move(config), saved);
  AnnounceLunChange();
  for (const auto& [name, nexus] : nexuses_) unit->Attach(name, nexus->options());
  LogicalUnit& added = *(units_[lun] = std::move(unit));
  NotePower(lun, added.has_power());
  TellWatchers(lun, UnitEvent::kAdded);
  added.Start();
  return added;
}

void Target::RemoveUnit(uint32_t lun) {
  luns_off_.erase(lun);
  units_.extract(lun);  // Out of the map before it answers its commands.
  AnnounceLunChange();
  TellWatchers(lun, UnitEvent::kRemoved);
  if (has_power()) return;
  // X12: that was the last unit with power.
  DetachIf([&](const NexusName& name) { return FindNexus(name)->options().needs_live_target; });
}

void Target::NotePower(uint32_t lun, bool has_power) {
  if (has_power) {
    luns_off_.erase(lun);
  } else {
    luns_off_.insert(lun);
  }
}

void Target::TellWatchers(uint32_t lun, UnitEvent event) {
  for (const auto& [name, nexus] : nexuses_) {
    if (nexus->watcher_) AfterAnswers([nexus = nexus, lun, event] { nexus->watcher_(lun, event); });
  }
}

Completion Target::AnswerWithoutUnit(const NexusName& nexus, const Command& command) {
  if (!has_power()) return {.rule = Rule::kPowerIsOff};  // X12: nothing is there to answer.
  if (const LogicalUnit* off = FindUnit(command.lun))
    return AnswerForUnitThatIsOff(*this, off->device().profile(), nexus, command);
  const Profile& profile =
      units_.empty() ? *BuiltInProfiles()[0] : units_.begin()->second->device().profile();
  return AnswerForAbsentUnit(*this, profile, nexus, command);
}

// A unit whose nexuses have yet to hear of the last change is skipped, so that adding or removing
// all units of a target takes linear time.
void Target::AnnounceLunChange() {
  for (const uint32_t lun : std::exchange(untold_units_, {})) {
    LogicalUnit* const unit = FindUnit(lun);
    if (unit != nullptr && !std::exchange(unit->has_told_of_lun_change_, true))
      unit->RaiseAttention(kReportedLunsChanged, "");
  }
}

std::vector<uint32_t> Target::Luns() const {
  std::vector<uint32_t> luns;
  luns.reserve(units_.size());
  for (const auto& [lun, unit] : units_) luns.push_back(lun);
  return luns;
}

void Target::AcknowledgeLunList(const NexusName& nexus) {
  for (const auto& [lun, unit] : units_) {
    const Device& device = unit->device();
    if (!device.control().attentions_stay && device.profile().report_luns_clears_attention)
      unit->ForgetAttention(nexus, kReportedLunsChanged);
  }
}

std::optional<CopyUnit> Target::FindCopyUnit(const Bytes& naa_name, const Device& own) {
  std::vector<LogicalUnit*> named;
  for (const auto& [lun, unit] : units_) {
    if (naa_name.empty() || unit->device().identity.naa_name() != naa_name) continue;
    if (&unit->device() == &own) return CopyUnit(unit->device_, unit->reservations_);
    named.push_back(unit.get());
  }
  // Of duplicates, any might be the wrong one to write to.
  if (named.size() != 1 || !named[0]->has_power()) return std::nullopt;
  return CopyUnit(named[0]->device_, named[0]->reservations_);
}

LogicalUnit* Target::FindUnit(uint32_t lun) const {
  const auto found = units_.find(lun);
  return found == units_.end() ? nullptr : found->second.get();
}

absl::StatusOr<std::shared_ptr<Nexus>> Target::Attach(const NexusName& name,
                                                      const NexusOptions& options,
                                                      Callback<> on_lost) {
  if (name.port == 0 || name.port > ports_.size()) {
    return absl::InvalidArgumentError(absl::StrCat("port: must be from 1 to ", ports_.size()));
  }
  if (!port(name.port).up) {
    return absl::FailedPreconditionError(absl::StrCat("port ", name.port, " is down"));
  }
  if (options.needs_live_target && !has_power())
    return absl::UnavailableError("no disk of the target has power");
  if (const auto old = nexuses_.find(name); old != nexuses_.end()) Detach(*old->second);
  if (nexuses_.size() >= kMaxNexuses) {
    return absl::ResourceExhaustedError(
        absl::StrCat("a target has at most ", kMaxNexuses, " nexuses"));
  }
  for (const auto& [lun, unit] : units_) unit->Attach(name, options);
  return nexuses_[name] = std::make_shared<Nexus>(*this, name, options, std::move(on_lost));
}

std::shared_ptr<Nexus> Target::FindNexus(const NexusName& name) const {
  const auto found = nexuses_.find(name);
  return found == nexuses_.end() ? nullptr : found->second;
}

void Target::Detach(Nexus& nexus) {
  if (!nexus.attached()) return;  // The loss of one nexus can let a fault end another.
  const auto kept = nexuses_.extract(nexus.name());
  nexus.target_ = nullptr;
  for (const auto& [lun, unit] : units_)
    unit->management_.LoseNexus(nexus.name(), /*departs=*/true);
  AfterAnswers(std::move(nexus.on_lost_));
}

size_t Target::DetachIf(absl::FunctionRef<bool(const NexusName&)> doomed) {
  std::vector<std::shared_ptr<Nexus>> lost;
  for (const auto& [name, nexus] : nexuses_) {
    if (doomed(name)) lost.push_back(nexus);
  }
  for (const auto& nexus : lost) Detach(*nexus);
  return lost.size();
}

// As one change of all units. Otherwise the loss of one nexus could let a command of the next run.
void Target::DetachForPowerCut(const UnitPowerCut& cut) {
  std::vector<std::shared_ptr<Nexus>> lost;
  for (const auto& [name, nexus] : nexuses_) {
    if (nexus->options().needs_power) lost.push_back(nexus);
  }
  if (lost.empty()) return;
  for (const auto& [lun, unit] : units_) unit->runner_.BeginChange();
  for (const auto& nexus : lost) {
    nexus->power_cut_ = cut;
    Detach(*nexus);
  }
  for (const auto& [lun, unit] : units_) unit->runner_.EndChange();
}

void Target::AfterAnswers(Callback<> then) {
  outbox_->Send<bool>([then = std::move(then)](bool) mutable { then(); }, true);
}

void Target::Reset(ResetKind kind, const NexusName* by) {
  for (const auto& [lun, unit] : units_) unit->Reset(kind, by);
}

void Target::SetPortUp(uint16_t id, bool up) {
  ports_[id - 1].up = up;
  if (!up) DetachIf([&](const NexusName& name) { return name.port == id; });
}

TmfResult Target::ManageAllUnits(const NexusName& nexus, TmfFunction function) {
  if (!has_power()) return {TmfResponse::kRejected};
  for (const auto& [lun, unit] : units_) {
    // A hard reset is an event on the wire, which no drive can refuse.
    if (function != TmfFunction::kHardReset && unit->has_power() &&
        !Contains(unit->device().profile().functions, function)) {
      return {TmfResponse::kRejected};
    }
  }
  if (function == TmfFunction::kNexusReset) {
    for (const auto& [lun, unit] : units_) {
      if (unit->has_power()) unit->management_.LoseNexus(nexus, /*departs=*/false);
    }
  } else {
    Reset(function == TmfFunction::kHardReset ? ResetKind::kHard : ResetKind::kTarget, &nexus);
  }
  return {};
}

}  // namespace diskfarm::engine
