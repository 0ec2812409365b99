#include "engine/device/health.h"

#include "absl/strings/str_cat.h"
#include "engine/faults/kinds/bad_blocks.h"

namespace diskfarm::engine {
namespace {

// The ASCQs with which an ageing drive predicts its failure.
constexpr uint8_t kTooManyReassignments = 0x14;
constexpr uint8_t kEnduranceLimitMet = 0x73;

}  // namespace

Health::Health(const SavedHealth& saved, Wiring wiring)
    : unit_(std::move(wiring)),
      vitals_(saved.summary ? saved.summary->vitals : Vitals::OfNewDrive(unit_.profile)),
      defects_(saved.defects, unit_.faults, unit_.clock),
      self_tests_(saved.self_tests, vitals_.power_on_hours()),
      scan_(saved.summary ? saved.summary->scan : ScanCycle(), saved.findings),
      ageing_(saved.summary ? saved.summary->ageing : AgeingState()),
      caught_up_(unit_.clock.Now()),
      is_new_(!saved.summary),
      self_tests_have_changed_(self_tests_.log() != saved.self_tests) {}

void Health::Start(bool has_power, const HealthChange* first) {
  has_power_ = has_power;
  last_saved_ = vitals_;  // Or else a restart would begin in the same way.
  if (is_new_ && first != nullptr) {
    Change(*first);
    wants_save_ = true;
  }
  Reconsider();
}

std::optional<Sense> Health::SelfTestProgress() const {
  if (!self_tests_.running()) return std::nullopt;
  return Sense{.code = kSelfTestInProgress,
               .progress = self_tests_.ProgressAfter(unit_.clock.Now() - caught_up_)};
}

size_t Health::MemoryBytes() const {
  const size_t of_ageing = MemoryFor(0, 0, is_ageing() ? ageing().plan.bad_blocks : 0);
  return defects_.MemoryBytes() + of_ageing + self_tests_.log().capacity() * sizeof(SelfTest) +
         scan_.findings().capacity() * sizeof(ScanFinding);
}

// Grown defects come in runs, and a pending one is a flaw too. For each of its bad blocks, ageing
// has up to a flaw, three weak blocks and their findings.
size_t Health::MemoryFor(uint64_t grown, uint64_t pending, uint64_t by_ageing) {
  return (grown / 4 + 2 * pending + 5 * by_ageing) * ExtentSet::kBytesOfARun;
}

void Health::CatchUp() {
  const Instant now = unit_.clock.Now();
  const Duration span = now - std::exchange(caught_up_, now);
  if (has_power_) Pass(span);
}

std::optional<Duration> Health::UntilNextStep() const {
  std::optional<Duration> soonest;
  for (const auto& until :
       {ageing_.UntilNextStep(), self_tests_.UntilNextStep(), scan_.UntilNextStep()}) {
    if (until && (!soonest || *until < *soonest)) soonest = until;
  }
  return soonest;
}

void Health::Pass(Duration span) {
  for (bool has_stepped = false;; has_stepped = true) {
    const std::optional<Duration> until = UntilNextStep();
    const Duration part = std::min(span, until.value_or(span));
    vitals_.power_on_time =
        std::min<Duration>(vitals_.power_on_time + part, Vitals::kMostPowerOnTime);
    ageing_.Pass(part);
    self_tests_.Pass(part);
    scan_.Pass(part);
    span -= part;
    if (part != until) {
      if (has_stepped) SetTimer();
      return;
    }
    TakeStep();
  }
}

void Health::TakeStep() {
  if (ageing_.UntilNextStep() == Duration::zero()) {
    Decline(ageing_.TakeStep(unit_.geometry().blocks));
  } else if (self_tests_.UntilNextStep() == Duration::zero()) {
    StepSelfTest();
  } else if (scan_.TakeStep()) {
    EndScan();
  }
}

void Health::StepSelfTest() {
  self_tests_.TakeStep(defects_, unit_.geometry().blocks, vitals_.power_on_hours());
  if (self_tests_.running()) return;
  const Sense& failure = self_tests_.log()[0].failure;
  if (failure.code == kUnrecoveredReadError && MayNoteDefects())
    defects_.NotePending(failure.information.value(), vitals_.power_on_hours());
  NoteSelfTestEnded();
}

void Health::NoteSelfTestEnded() {
  const SelfTest& test = self_tests_.log()[0];
  const bool passed = test.result == SelfTestResult::kPassed;
  if (test.result == SelfTestResult::kFailed) {
    const std::optional<uint64_t>& block = test.failure.information;
    unit_.trace.RecordChange("self-test failed", block ? absl::StrCat("at block ", *block) : "");
  } else {
    unit_.trace.RecordChange(passed ? "self-test passed" : "self-test aborted");
  }
  self_tests_have_changed_ = wants_save_ = true;
  if (Callback<bool> on_end = std::exchange(on_self_test_end_, nullptr)) on_end(passed);
}

void Health::EndScan() {
  if (!MayNoteDefects()) return;
  const std::vector<Lba> found =
      defects_.FindAll(unit_.geometry().blocks, vitals_.power_on_hours());
  if (found.empty()) return;
  for (const Lba lba : found) LogFinding(lba, kUnrecoveredReadError);
  unit_.trace.RecordChange("scan found bad blocks", absl::StrCat(found.size()));
}

void Health::LogFinding(Lba lba, SenseCode code) {
  scan_.Log({lba, vitals_.power_on_minutes(), code});
  findings_have_changed_ = wants_save_ = true;
}

void Health::Decline(const Ageing::Decline& decline) {
  wants_save_ = true;
  for (const Extent& run : decline.unreadable) {
    defects_.AddFlaw(run);
    unit_.trace.RecordChange("blocks went bad", absl::StrCat(run.first, "-", run.end() - 1));
  }
  for (const Extent& run : decline.weak) {
    if (defects_.flaws().FirstIn(run)) continue;  // It is too late for those.
    const bool moved = unit_.modes.control().reassigns_on_read && defects_.Grow(run);
    LogFinding(run.first, moved ? kRecoveredAndReassigned : kRecoveredAndRewritten);
  }
  CountUp(vitals_.log.read.corrected, decline.corrected_errors);
  if (vitals_.is_flash())
    vitals_.endurance_used = std::max(vitals_.endurance_used, decline.endurance_used);
  if (decline.predicts_failure && !vitals_.prediction) {
    vitals_.prediction = vitals_.is_flash() ? kEnduranceLimitMet : kTooManyReassignments;
    unit_.trace.RecordChange("failure predicted");
  }
  if (decline.dies && !std::exchange(vitals_.dead, true)) unit_.trace.RecordChange("drive died");
  if (decline.predicts_failure || decline.dies) Reconsider();
}

void Health::Reconsider() {
  if (vitals_.dead && self_tests_.running()) {
    self_tests_.End(SelfTestResult::kFailed, vitals_.power_on_hours(), {kUnitFailure});
    NoteSelfTestEnded();
  }
  ModePages& modes = unit_.modes;
  const auto seconds = std::chrono::ceil<std::chrono::seconds>(vitals_.long_test_time).count();
  modes.SetFixed(kSelfTestSeconds, std::min<uint32_t>(seconds, UINT16_MAX));
  if (!vitals_.is_flash()) modes.SetFixed(kGeometryRotationRate, vitals_.rotation_rate);

  // A pause of zero would keep the drive scanning for ever.
  const uint32_t interval = kScanInterval.Get(modes.current());
  const std::chrono::hours pause(interval == 0 ? 24 : interval);
  const bool scans =
      kEnableScan.Get(modes.current()) != 0 && !vitals_.dead && !unit_.mechanism.power.spun_down;
  scan_.Configure(vitals_.long_test_time, scans ? std::optional<Duration>(pause) : std::nullopt);
  exceptions_.Update(vitals_, modes.current(), unit_.clock.Now());
  SetTimer();
}

void Health::SetTimer() {
  timer_.reset();
  const std::optional<Duration> until = UntilNextStep();
  if (!has_power_ || !until) return;
  timer_ = unit_.clock.After(*until, [this] {
    is_due_ = true;
    unit_.wake();
  });
}

bool Health::RunDue() {
  if (!std::exchange(is_due_, false)) return false;
  CatchUp();
  SetTimer();
  return true;
}

// A disk may have thousands of errors a second, so those that come during a save share the next.
void Health::SaveIfWanted() {
  if (!wants_save_ || !saving_.expired()) return;
  auto token = std::make_shared<bool>();
  saving_ = token;
  unit_.saver.Save([weak = std::weak_ptr(self_), token](const absl::Status& status) mutable {
    token.reset();
    const std::shared_ptr<Health*> self = weak.lock();
    if (!self) return;
    (*self)->save_has_failed_ = !status.ok();
    if ((*self)->wants_save_) (*self)->unit_.wake();
  });
}

bool Health::IsUnsaved() const {
  Vitals seen = vitals_;
  if (seen.power_on_minutes() == last_saved_.power_on_minutes() && !ageing_.is_under_way())
    seen.power_on_time = last_saved_.power_on_time;
  return wants_save_ || save_has_failed_ || seen != last_saved_;
}

const Health& Health::Observe() {
  CatchUp();
  const Geometry geometry = unit_.geometry();
  vitals_.SettleWear(geometry.bytes(), unit_.profile.rated_drive_writes);
  defects_.DropStalePending(geometry.blocks);
  wants_save_ = IsUnsaved();
  return *this;
}

HealthUpdate Health::TakeUpdate() {
  wants_save_ = false;
  last_saved_ = vitals_;
  return {Summarize(), defects_.TakeUpdate(),
          std::exchange(self_tests_have_changed_, false) ? &self_tests_.log() : nullptr,
          std::exchange(findings_have_changed_, false) ? &scan_.findings() : nullptr};
}

void Health::Change(const HealthChange& change) {
  CatchUp();
  vitals_ = change.vitals;
  const uint64_t capacity = unit_.geometry().blocks;
  if (change.grown_defects) defects_.SetGrownCount(*change.grown_defects, capacity);
  if (change.pending_defects)
    defects_.SetPendingCount(*change.pending_defects, capacity, vitals_.power_on_hours());
  if (change.ageing) ageing_ = Ageing(*change.ageing);
  Reconsider();
}

void Health::PredictFailure() {
  CatchUp();
  unit_.trace.RecordChange("failure predicted");
  vitals_.prediction = vitals_.prediction.value_or(0);
  exceptions_.Restart();
  Reconsider();
}

void Health::Advance(Duration span) {
  CatchUp();
  Pass(span);
  SetTimer();
}

void Health::Cure(const Vitals& before) {
  vitals_.start_stop_cycles = before.start_stop_cycles;
  vitals_.load_cycles = before.load_cycles;
  StopSelfTest(SelfTestResult::kInterrupted);
  self_tests_.ClearLog();
  scan_.ClearFindings();
  self_tests_have_changed_ = findings_have_changed_ = true;
  defects_.Clear();
  ageing_ = Ageing(AgeingState());
  vitals_.prediction.reset();
  vitals_.dead = false;
  if (vitals_.temperature > vitals_.trip_temperature) {
    vitals_.temperature =
        std::min(Vitals::OfNewDrive(unit_.profile).temperature, vitals_.trip_temperature);
  }
  Reconsider();
}

void Health::OnSettingsChanged() {
  CatchUp();
  Reconsider();
}

void Health::OnReset(bool power_on, bool has_power) {
  StopSelfTest(SelfTestResult::kInterrupted);
  has_power_ = has_power;
  if (power_on && has_power) {
    exceptions_.Restart();
    OnSpinUp();
  }
  Reconsider();
}

void Health::OnSpinUp() {
  vitals_.CountStart();
  wants_save_ = true;
}

void Health::OnHeadLoad() {
  vitals_.CountHeadLoad();
  wants_save_ = true;
}

void Health::OnResized(uint64_t blocks) {
  if (!defects_.CutAt(blocks)) return;
  unit_.trace.RecordChange("defects cut off", absl::StrCat(blocks, " blocks are left"));
  wants_save_ = true;
}

void Health::OnFaultRemoved(const Fault& fault) {
  if (fault.spec.kind.As<BadBlocksFault>() == nullptr) return;
  for (const Extent& run : fault.spec.match.blocks.value().runs())
    defects_.ForgetPendingOfFault(run);
}

void Health::ResetLog(const LogCounters& log, bool clears_findings) {
  vitals_.log = log;
  wants_save_ = true;
  if (!clears_findings) return;
  scan_.ClearFindings();
  findings_have_changed_ = true;
}

void Health::StartSelfTest(SelfTestCode code, Callback<bool> on_end) {
  CatchUp();
  self_tests_.Start(code, IsLong(code) ? vitals_.long_test_time : vitals_.short_test_time);
  on_self_test_end_ = std::move(on_end);
  unit_.trace.RecordChange("self-test started", IsLong(code) ? "long" : "short");
  self_tests_have_changed_ = wants_save_ = true;
  Reconsider();
}

void Health::StopSelfTest(SelfTestResult result) {
  CatchUp();
  if (!self_tests_.running()) return;
  self_tests_.End(result, vitals_.power_on_hours());
  NoteSelfTestEnded();
  SetTimer();
}

void Health::AddAgeing(const Request& request, FaultEffects& effects) {
  if (!ageing_.is_under_way() || !request.Does(kReadsBlocks) || request.extent.blocks == 0) return;
  const std::optional<Ageing::Retry> retry = ageing_.MeetRead(request.extent);
  if (!retry) return;
  effects.medium.retried = retry->lba;
  if (retry->delay > Duration::zero()) effects.delays.push_back({.length = retry->delay});
}

void Health::NoteUnreadable(const Sense& failure) {
  if (failure.code != kUnrecoveredReadError) return;  // A mark is no defect.
  if (!MayNoteDefects()) return;
  const Duration since = unit_.clock.Now() - caught_up_;
  defects_.NotePending(failure.information.value(),
                       (vitals_.power_on_time + since) / std::chrono::hours(1));
}

}  // namespace diskfarm::engine
