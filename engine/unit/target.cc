#include "engine/unit/target.h"

#include "absl/strings/str_cat.h"
#include "engine/commands/absent_unit.h"
#include "engine/profiles/catalog.h"

namespace diskfarm::engine {

void Nexus::Submit(Command command) {
  if (target_ == nullptr) return command.on_end({.rule = Rule::kResetOrNexusLoss});
  if (LogicalUnit* unit = target_->FindUnit(command.lun)) {
    return unit->manager_.Submit(name_, std::move(command));
  }
  const auto& units = target_->units();
  const Profile& profile =
      units.empty() ? *BuiltInProfiles()[0] : units.begin()->second->device().profile();
  Completion answer = AnswerForAbsentUnit(*target_, profile, name_, command);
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
  if (unit != nullptr && unit->management_.Intercept(name_, tmf, done)) return;
  if (ReachesAllUnits(tmf.function)) {
    return target_->outbox().Send(std::move(done), target_->ManageAllUnits(name_, tmf.function));
  }
  if (unit != nullptr) return unit->management_.Manage(name_, tmf, std::move(done));
  target_->outbox().Send(std::move(done), TmfResult{TmfResponse::kIncorrectLun});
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
  added.Start();
  return added;
}

void Target::RemoveUnit(uint32_t lun) {
  units_.extract(lun);  // Out of the map before it answers its commands.
  AnnounceLunChange();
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

std::optional<CopyUnit> Target::FindCopyUnit(uint64_t naa_name) {
  for (const auto& [lun, unit] : units_) {
    if (unit->device().naa_name() == naa_name) return CopyUnit(unit->device_, unit->reservations_);
  }
  return std::nullopt;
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

void Target::AfterAnswers(Callback<> then) {
  outbox_->Send<bool>([then = std::move(then)](bool) mutable { then(); }, true);
}

void Target::Reset(ResetKind kind, const NexusName* by) {
  for (const auto& [lun, unit] : units_) unit->management_.Reset(kind, by);
}

void Target::SetPortUp(uint16_t id, bool up) {
  ports_[id - 1].up = up;
  if (!up) DetachIf([&](const NexusName& name) { return name.port == id; });
}

TmfResult Target::ManageAllUnits(const NexusName& nexus, TmfFunction function) {
  for (const auto& [lun, unit] : units_) {
    // A hard reset is an event on the wire, which no drive can refuse.
    if (function != TmfFunction::kHardReset &&
        !Contains(unit->device().profile().functions, function)) {
      return {TmfResponse::kRejected};
    }
  }
  if (function == TmfFunction::kNexusReset) {
    for (const auto& [lun, unit] : units_) unit->management_.LoseNexus(nexus, /*departs=*/false);
  } else {
    Reset(function == TmfFunction::kHardReset ? ResetKind::kHard : ResetKind::kTarget, &nexus);
  }
  return {};
}

}  // namespace diskfarm::engine
