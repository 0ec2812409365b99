#include "engine/simulator/drive_model.h"

namespace diskfarm::engine::simulator {

Effect EffectOf(Op op) {
  using enum Op;
  if (op == kRead || op == kVerify || op == kPreFetch) return Effect::kReads;
  if (op == kFlush) return Effect::kFlushes;
  constexpr Op kWriters[] = {kWrite,     kWriteAtomic, kWriteAndVerify,  kWriteSame,
                             kWriteLong, kOrWrite,     kCompareAndWrite, kUnmap,
                             kCopy,      kFormat,      kSanitize};
  return Contains(kWriters, op) ? Effect::kWrites : Effect::kNone;
}

bool IsInformational(Op op) {
  return op == Op::kInquiry || op == Op::kRequestSense || op == Op::kReportLuns;
}

DriveModel::DriveModel(World& its_world, uint32_t its_lun, const Profile& its_profile,
                       const LateStore& its_store, const SavedDevice& saved)
    : world(its_world),
      lun(its_lun),
      profile(its_profile),
      store(its_store),
      saved_modes(Modes::In(saved.mode_pages.empty() ? profile.mode_defaults : saved.mode_pages)),
      modes(saved_modes),
      clipped_blocks(saved.medium.clipped_blocks),
      faults(saved.faults, saved.health.defects, world.clock.Now(), world.findings),
      health(world, modes, saved.health),
      off(saved.powered_off),
      failure(saved.erase.failure) {
  EndLeases();
  if (off) world.findings.Reach("a disk is off after a restart");
  if (!saved.erase.sanitize) return;
  world.findings.Reach("a restart resumes a sanitize");
  erase = {false, saved.erase.sanitize->pattern, saved.erase.sanitize->least, world.clock.Now()};
  Launch();
}

uint64_t DriveModel::capacity() const {
  const uint64_t whole = store.geometry().blocks;
  return clipped_blocks == 0 ? whole : std::min(whole, clipped_blocks);
}

Packed DriveModel::Progress() const {
  if (erase) return erase->formats ? 0x2'04'04 : 0x2'04'1B;
  if (formatting_until) return 0x2'04'04;
  if (world.clock.Now() < starting_until) return 0x2'04'01;
  return health.foreground() ? 0x2'04'09 : 0;
}

Packed DriveModel::SenseOfState() const {
  if (const Packed progress = Progress(); progress != 0) return progress;
  return failure == EraseFailure::kFormatCorrupt ? 0x2'31'00 : health.SenseOnRequest();
}

std::optional<Ending> DriveModel::CheckStarting(const Plan& plan) const {
  using enum Op;
  const Op op = plan.op;
  if (IsInformational(op)) return std::nullopt;
  const AccessState state = ports.StateOf(world.names[plan.host].port);
  const bool in_standby = op == kModeSelect || op == kPersistentOut || op == kReadKeys ||
                          op == kLoadMicrocode || op == kReportFunctions || op == kSelfTest ||
                          op == kSetPortGroup;
  if (state == AccessState::kStandby && !in_standby) return Ending::Sensed(0x2'04'0B);
  if (state == AccessState::kUnavailable && op != kLoadMicrocode && op != kSetPortGroup)
    return Ending::Sensed(0x2'04'0C);
  if (state == AccessState::kTransitioning) return Ending::Sensed(0x2'04'0A);
  if (state == AccessState::kOffline) return Ending::Sensed(0x2'04'12);
  if (const Packed sense = Progress(); sense != 0) return Ending::Sensed(sense, Rule::kNotReady);
  return std::nullopt;
}

std::optional<Ending> DriveModel::CheckStopped(const Plan& plan) const {
  using enum Op;
  const Op op = plan.op;
  const bool on_blocks = EffectOf(op) != Effect::kNone;
  const bool on_medium =
      on_blocks || op == kTestUnitReady || op == kReassign || op == kExitFailureMode;
  if (health.dead() && on_medium) return Ending::Sensed(0x4'3E'01, Rule::kDriveIsDead);
  if (stopped && on_medium) return Ending::Sensed(0x2'04'02, Rule::kNotReady);
  if (failure == EraseFailure::kFormatCorrupt && op == kTestUnitReady)
    return Ending::Sensed(0x2'31'00, Rule::kFormatCorrupt);
  if (failure == EraseFailure::kNone || !on_blocks || op == kFormat || op == kSanitize)
    return std::nullopt;
  return failure == EraseFailure::kFormatCorrupt
             ? Ending::Sensed(0x3'31'00, Rule::kFormatCorrupt)
             : Ending::Sensed(0x3'31'03, Rule::kSanitizeHasFailed);
}

// B1-B3: with RAC, a cause that outlasts the timeout is reported as an error.
std::optional<Ending> DriveModel::CheckBusy() const {
  const Instant now = world.clock.Now();
  if (now >= busy_until) return std::nullopt;
  if (modes.rac != 0 && modes.busy_timeout != 0 &&
      busy_until - now > modes.busy_timeout * std::chrono::milliseconds(100)) {
    return Ending::Sensed(0x2'04'07, Rule::kBusyReportedAsCheck);
  }
  return Ending{Status::kBusy, Rule::kBusy};
}

void DriveModel::Launch() {
  using Content = BlockWork::Content;
  erase->failures_before = store.failures;
  erase->work = std::make_shared<BlockWork>(absl::StrCat("the erase of LUN ", lun), world.findings);
  erase->work->AllowChange({lun,
                            {{0, store.geometry().blocks}},
                            erase->damage,
                            erase->pattern.empty() ? Content::kUnmapped : Content::kPattern,
                            erase->pattern,
                            /*forced=*/true},
                           AsDisk());
}

void DriveModel::FailErase() {
  failure = erase->formats ? EraseFailure::kFormatCorrupt : EraseFailure::kSanitizeFailed;
  erase.reset();
}

}  // namespace diskfarm::engine::simulator
