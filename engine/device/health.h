#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "engine/device/mode_pages.h"
#include "engine/device/readiness.h"
#include "engine/device/state_saver.h"
#include "engine/device/trace.h"
#include "engine/health/ageing.h"
#include "engine/health/background_scan.h"
#include "engine/health/exception_reporter.h"
#include "engine/health/self_tests.h"

namespace diskfarm::engine {

// The small part of a drive's health, which every save has whole.
struct HealthSummary {
  Vitals vitals;
  ScanCycle scan;
  AgeingState ageing;

  bool operator==(const HealthSummary&) const = default;
};

struct SavedHealth {
  std::optional<HealthSummary> summary;  // Nothing for a new drive.
  SavedDefects defects;
  std::vector<SelfTest> self_tests;
  std::vector<ScanFinding> findings;
};

// Each pointer is null if that is as it was, and lasts until the health next changes.
struct HealthUpdate {
  HealthSummary summary;
  DefectUpdate defects;
  const std::vector<SelfTest>* self_tests = nullptr;
  const std::vector<ScanFinding>* findings = nullptr;
};

// What a test makes of a drive's health.
struct HealthChange {
  Vitals vitals;
  std::optional<uint64_t> grown_defects;
  std::optional<uint64_t> pending_defects;
  std::optional<AgeingPlan> ageing;  // It begins now, in the place of any other.
};

// A drive's health, as it moves with the drive's time and use: section 15 of docs/scsi-rules.md.
//
// Its time is that which passes with the power on. It catches up with the clock when it is looked
// at or changed, and when its one timer says that something is due.
class Health {
 public:
  // All of it must outlive the health.
  struct Wiring {
    const Profile& profile;
    ModePages& modes;
    const Mechanism& mechanism;
    const FaultSet& faults;
    Scheduler& clock;
    Trace& trace;
    const StateSaver& saver;
    std::function<Geometry()> geometry;  // As initiators see it.
    std::function<void()> wake;          // Asks the unit to call RunDue().
  };

  Health(const SavedHealth& saved, Wiring wiring);
  Health(const Health&) = delete;
  Health& operator=(const Health&) = delete;

  // Call it once the geometry is known. A new drive begins with `first`, unless that is null.
  void Start(bool has_power, const HealthChange* first);

  // What moves with time is as of the last Observe(), or later.
  const Vitals& vitals() const { return vitals_; }
  const Defects& defects() const { return defects_; }
  const SelfTests& self_tests() const { return self_tests_; }
  const BackgroundScan& scan() const { return scan_; }
  const AgeingState& ageing() const { return ageing_.state(); }
  bool is_ageing() const { return ageing_.is_under_way(); }
  const ExceptionReporter& exceptions() const { return exceptions_; }
  // The sense of a self-test that runs, with its progress.
  std::optional<Sense> SelfTestProgress() const;
  // With what its ageing is yet to need.
  size_t MemoryBytes() const;
  // About that of so many defects, and of an ageing plan with so many bad blocks.
  static size_t MemoryFor(uint64_t grown, uint64_t pending, uint64_t by_ageing);
  void LimitDefects(std::function<bool()> has_room) { has_room_ = std::move(has_room); }
  // Whether a read may add to the lists of defects, which nothing else would bound.
  bool MayNoteDefects() const { return !has_room_ || has_room_(); }

  // Brings all up to date. What has thus been seen is soon saved, so no crash turns it back (H2).
  const Health& Observe();
  bool wants_save() const { return wants_save_; }
  HealthUpdate TakeUpdate();
  // Both are for the unit's turns. The first does what time has made due, and returns false if its
  // timer has not fired.
  bool RunDue();
  void SaveIfWanted();

  // For a test. The caller saves.
  void Change(const HealthChange& change);
  // H7: also if it had been predicted already, a failure is reported as new.
  void PredictFailure();
  // Lets that much of the drive's life pass at once, whatever the clock says.
  void Advance(Duration span);
  // Ends all that is wrong with the drive. Its counts of hours, errors and wear stay, and those
  // of cycles are again as `before`, since the reset of a clean is none.
  void Cure(const Vitals& before);

  // What happens to the unit.
  void OnSettingsChanged();  // Its mode pages, or whether it spins.
  void OnReset(bool power_on, bool has_power);
  void OnSpinUp();
  void OnHeadLoad();
  void OnResized(uint64_t blocks);
  void OnFaultRemoved(const Fault& fault);

  // For commands.
  void ResetLog(const LogCounters& log, bool clears_findings);
  // None may be running. `on_end`, which may be null, is told whether it has passed.
  void StartSelfTest(SelfTestCode code, Callback<bool> on_end);
  // Does nothing if none runs.
  void StopSelfTest(SelfTestResult result);
  ExceptionReporter& exceptions() { return exceptions_; }
  // H9: adds the retries of an ageing drive to what the faults do to a command.
  void AddAgeing(const Request& request, FaultEffects& effects);

  // For the medium.
  LogCounters& log() { return vitals_.log; }
  Defects& defects() { return defects_; }
  void CountWritten(uint64_t bytes) {
    CountUp(vitals_.log.write.bytes, bytes);
    CountUp(vitals_.wear_bytes, bytes);
  }
  // `counter` is one of log().
  void CountErrors(uint64_t& counter, uint64_t errors = 1) {
    CountUp(counter, errors);
    wants_save_ = true;
  }
  // A read has failed with this sense, which names the block.
  void NoteUnreadable(const Sense& failure);

 private:
  HealthSummary Summarize() const { return {vitals_, scan_.cycle(), ageing_.state()}; }
  void CatchUp();
  void Pass(Duration span);
  std::optional<Duration> UntilNextStep() const;
  void TakeStep();
  void StepSelfTest();
  void EndScan();
  void Decline(const Ageing::Decline& decline);
  void LogFinding(Lba lba, SenseCode code);
  void NoteSelfTestEnded();
  // Follows any change but the mere passing of time.
  void Reconsider();
  void SetTimer();
  // Whether a restart would lose anything that can be seen.
  bool IsUnsaved() const;

  const Wiring unit_;
  Vitals vitals_;
  Defects defects_;
  SelfTests self_tests_;
  BackgroundScan scan_;
  Ageing ageing_;
  ExceptionReporter exceptions_;
  Callback<bool> on_self_test_end_;
  std::function<bool()> has_room_;

  bool has_power_ = false;
  Instant caught_up_{};
  std::unique_ptr<Timer> timer_;
  bool is_due_ = false;

  bool is_new_;
  Vitals last_saved_;
  bool self_tests_have_changed_ = false;
  bool findings_have_changed_ = false;
  bool wants_save_ = false;
  bool save_has_failed_ = false;  // Then the next look, or a clean stop, tries again.
  // It expires when the one save that is under way has ended.
  std::weak_ptr<void> saving_;
  const std::shared_ptr<Health*> self_ = std::make_shared<Health*>(this);
};

}  // namespace diskfarm::engine
