#include "engine/unit/logical_unit.h"

#include "absl/strings/str_cat.h"
#include "engine/commands/table.h"
#include "engine/sam/exception_attentions.h"
#include "engine/scsi/names.h"
#include "engine/unit/target.h"

namespace diskfarm::engine {
namespace {

constexpr uint8_t kFormatUnitOpcode = 0x04;

std::vector<uint16_t> GroupByPort(const Target& target) {
  std::vector<uint16_t> groups;
  for (const Port& port : target.ports()) groups.push_back(port.group);
  return groups;
}

std::string LostWritesInWords(const std::vector<Extent>& lost) {
  constexpr size_t kMaxNamed = 16;
  std::string words = absl::StrCat(lost.size(), " writes lost");
  for (size_t i = 0; i < std::min(lost.size(), kMaxNamed); ++i)
    absl::StrAppend(&words, i == 0 ? ", at blocks " : " ", lost[i].first, "-", lost[i].end() - 1);
  return words;
}

}  // namespace

LogicalUnit::LogicalUnit(Target& target, uint32_t lun, UnitConfig config, const SavedState& saved)
    : target_(target),
      lun_(lun),
      device_(std::move(config.drive), saved.device,
              {.store = std::move(config.store),
               .clock = std::move(config.clock),
               .group_by_port = GroupByPort(target),
               .erase_command = CommandsWithOpcode(kFormatUnitOpcode).front(),
               .save =
                   [this, save = std::move(config.save)](Done done) {
                     save({device_.TakeUpdate(), reservations_.persistent().SurvivingState()},
                          std::move(done));
                   },
               .wake = [this] { runner_.Run(); }}),
      reservations_(device_.profile(), saved.persistent),
      access_states_(device_, initiators_),
      tasks_(device_),
      runner_(
          target.outbox(), [this] { return RunOne(); }, [this] { NoteActive(); }),
      aborter_(device_, tasks_, runner_, target.outbox()),
      allegiances_(device_, tasks_, aborter_),
      management_({device_, initiators_, tasks_, runner_, target.outbox(), aborter_, allegiances_,
                   reservations_}),
      server_({device_, initiators_, tasks_, reservations_, management_, access_states_, target}),
      checks_(device_, server_, initiators_, tasks_, reservations_, allegiances_, aborter_),
      shuffler_(config.shuffle, device_, tasks_, runner_),
      manager_({device_, server_, initiators_, tasks_, runner_, target.outbox(), aborter_,
                allegiances_, checks_, shuffler_},
               {.cut_power = [this](const PowerLoss& loss,
                                    bool stays_off) { PowerCut(loss, stays_off); },
                .lose_nexus =
                    [this](const NexusName& lost) {
                      target_.DetachIf([&](const NexusName& it) { return it == lost; });
                    }}),
      fault_control_(target, device_, runner_, manager_, management_) {}

LogicalUnit::~LogicalUnit() {
  runner_.Stop();
  management_.EndAll();
  device_.background.CancelAll();
}

void LogicalUnit::Attach(const NexusName& nexus, const NexusOptions& options) {
  Initiator& initiator = initiators_.Get(nexus);
  initiator.options = options;
  initiator.attached = true;
  NoteActive();
}

void LogicalUnit::NoteActive() {
  if (std::exchange(has_told_of_lun_change_, false)) target_.untold_units_.push_back(lun_);
}

bool LogicalUnit::RunOne() {
  if (!has_power()) return false;  // X12: it has no task, and its jobs wait.
  if (device_.health.RunDue() || device_.background.RunOne() || manager_.RunOne()) return true;
  RaiseDueExceptions(device_, initiators_);
  device_.health.SaveIfWanted();
  AnnounceNewGeometry();
  return false;
}

// Whatever has changed the geometry, the unit runs afterwards. By then storage cannot take it back,
// and unless an erase is still at work, READ CAPACITY gives it.
void LogicalUnit::AnnounceNewGeometry() {
  const Geometry geometry = device_.medium.geometry();
  if (geometry == announced_geometry_ || device_.eraser.running()) return;
  announced_geometry_ = geometry;
  target_.TellWatchers(lun_, UnitEvent::kResized);
}

size_t LogicalUnit::Release(const TaskFilter& filter, size_t limit) {
  return runner_.ChangeThenRun([&] { return manager_.Release(filter, limit); });
}

void LogicalUnit::SetShuffle(const ShuffleOptions& options) {
  runner_.ChangeThenRun([&] { shuffler_.SetOptions(options); });
}

void LogicalUnit::SaveForStop() {
  if (ObserveHealth().wants_save() || !faults().set().all().empty()) device_.saver.SaveSoon();
}

void LogicalUnit::SetModeValues(const NamedValues& values, bool save, Done done) {
  absl::StatusOr<PageValues> pages = device_.modes.With(values);
  if (!pages.ok()) return done(pages.status());
  runner_.ChangeThenRun([&] {
    if (management_.ChangeModes(*std::move(pages), nullptr)) {
      done = [weak = std::weak_ptr(self_), done = std::move(done)](absl::Status status) mutable {
        const std::shared_ptr<LogicalUnit*> self = weak.lock();
        if (!self || !status.ok()) return done(std::move(status));
        (*self)->device_.medium.Flush(std::move(done));
      };
    }
    if (!save) return done(absl::OkStatus());
    device_.modes.SaveCurrent();
    Save(std::move(done));
  });
}

absl::Status LogicalUnit::SetCondition(Condition condition, std::optional<Duration> length) {
  if (length && (condition == Condition::kReady || condition == Condition::kStopped))
    return absl::InvalidArgumentError("duration: only busy, starting and formatting can have one");
  Conditions& conditions = device_.conditions;
  const Period period = {device_.now(), length};
  switch (condition) {
    case Condition::kReady:
      trace().RecordChange("made ready");
      conditions.busy = conditions.starting = std::nullopt;
      runner_.ChangeThenRun([&] { device_.SetStopped(false); });
      EndFormattingCondition();
      break;
    case Condition::kBusy:
      trace().RecordChange("made busy");
      conditions.busy = period;
      break;
    case Condition::kStarting:
      trace().RecordChange("made to start");
      conditions.starting = period;
      break;
    case Condition::kFormatting:
      if (absl::Status idle = CheckNotErasing(); !idle.ok()) return idle;
      trace().RecordChange("made to format");
      conditions.formatting = period;
      formatting_timer_ = length ? device_.clock().After(*length,
                                                         [this] {
                                                           trace().RecordChange("formatting ended");
                                                           EndFormattingCondition();
                                                         })
                                 : nullptr;
      break;
    case Condition::kStopped:
      trace().RecordChange("stopped");
      runner_.ChangeThenRun([&] { device_.SetStopped(true); });
      break;
  }
  return absl::OkStatus();
}

// UA15: as after a real format, every nexus learns that the medium may have changed.
void LogicalUnit::EndFormattingCondition() {
  formatting_timer_.reset();
  if (std::exchange(device_.conditions.formatting, std::nullopt))
    initiators_.RaiseForAll(kMediumMayHaveChanged);
}

void LogicalUnit::SetAccessState(uint16_t group, AccessStates::Change change) {
  // G1: such an array never changes a state by itself, so this stands for another host's command.
  change.is_explicit |= device_.spec().failover == Failover::kExplicit;
  runner_.ChangeThenRun([&] { access_states_.Start(group, std::move(change), nullptr); });
}

void LogicalUnit::SetPreferred(uint16_t group, bool preferred) {
  access_states_.SetPreferred(group, preferred);
}

size_t LogicalUnit::RaiseAttention(SenseCode code, const std::string& initiator) {
  size_t raised = 0;
  for (auto& [name, known] : initiators_) {
    if (!initiator.empty() && !name.IsCalled(initiator)) continue;
    known.attentions.Raise(code);
    ++raised;
  }
  trace().RecordChange("unit attention raised", FormatCode(code));
  return raised;
}

void LogicalUnit::ForgetAttention(const NexusName& nexus, SenseCode code) {
  initiators_.Get(nexus).attentions.Clear(code);
  NoteActive();
}

const Health& LogicalUnit::ObserveHealth() {
  runner_.ChangeThenRun([&] { device_.health.Observe(); });
  return device_.health;
}

void LogicalUnit::ChangeHealth(const HealthChange& change) {
  runner_.ChangeThenRun([&] {
    device_.health.Change(change);
    trace().RecordChange("health changed");
  });
}

void LogicalUnit::AdvanceHealth(Duration span) {
  runner_.ChangeThenRun([&] { device_.health.Advance(span); });
}

void LogicalUnit::PredictFailure() {
  runner_.ChangeThenRun([&] { device_.health.PredictFailure(); });
}

absl::Status LogicalUnit::CheckNotErasing() const {
  if (!device_.eraser.running()) return absl::OkStatus();
  return absl::FailedPreconditionError(
      "a FORMAT UNIT or SANITIZE is in progress on the disk; wait for it, or clean the disk to "
      "cancel it");
}

absl::Status LogicalUnit::CheckBlocksAreSound() const {
  if (device_.eraser.running() || device_.eraser.failure() == EraseFailure::kNone)
    return CheckNotErasing();
  return absl::FailedPreconditionError(
      "a FORMAT UNIT or SANITIZE of the disk did not complete; repeat it, or clean the disk to "
      "keep its blocks as they are");
}

void LogicalUnit::Resize(uint64_t blocks, Done done) {
  if (absl::Status idle = CheckNotErasing(); !idle.ok()) return done(idle);
  if (blocks != device_.capacity()) {
    trace().RecordChange("resized", absl::StrCat(blocks, " blocks"));
    initiators_.RaiseForAll(kCapacityChanged);  // UA14: every nexus is told.
  }
  // Nothing runs on a size that storage may yet take back.
  device_.medium.Resize(blocks, [resume = runner_.Pause(),
                                 done = std::move(done)](const absl::Status& status) mutable {
    resume();
    done(status);
  });
}

void LogicalUnit::Reset(ResetKind kind, const NexusName* by) {
  if (has_power()) management_.Reset(kind, by);
}

std::vector<Extent> LogicalUnit::PowerCut(const PowerLoss& loss, bool stays_off) {
  return runner_.ChangeThenRun([&] {
    std::vector<Extent> lost = device_.medium.LoseCache(loss);
    trace().RecordChange("power cut", LostWritesInWords(lost));
    if (!stays_off) {
      CyclePower(loss);
      return lost;
    }
    // Whoever hears of the cut finds the unit off after a restart too.
    Callback<> resume = runner_.Pause();
    SetPoweredOff(true);
    CyclePower(loss);
    Save([resume = std::move(resume)](const absl::Status& /*status*/) mutable { resume(); });
    return lost;
  });
}

void LogicalUnit::PowerOn(Done done) {
  if (has_power()) return Save(std::move(done));  // In case that an earlier save has failed.
  runner_.ChangeThenRun([&] {
    SetPoweredOff(false);
    device_.eraser.RestartPeriod();
    Save(std::move(done));
    Reset(ResetKind::kPowerOn);
  });
}

void LogicalUnit::SetPoweredOff(bool off) {
  device_.powered_off = off;
  target_.NotePower(lun_, !off);
}

void LogicalUnit::CyclePower(const PowerLoss& loss) {
  // The loss of a nexus lets the other units run, whose copies must find this one gone already.
  device_.medium.EndLeases();
  target_.DetachForPowerCut({lun_, loss});
  management_.Reset(ResetKind::kPowerOn, nullptr);
}

void LogicalUnit::Clean(Done done) {
  runner_.ChangeThenRun([&] {
    const Vitals before = device_.health.vitals();
    SetPoweredOff(false);
    reservations_.ForgetPersistent();
    Reset(ResetKind::kPowerOn);
    fault_control_.Clear();
    SetCondition(Condition::kReady, std::nullopt).IgnoreError();
    device_.mechanism = {};
    device_.health.Cure(before);
    access_states_.Clear();
    for (auto& [name, initiator] : initiators_) initiator.attentions.ClearAll();
    Suspend([&](Done saved) { device_.CancelBackground(std::move(saved)); }, std::move(done));
  });
}

void LogicalUnit::RollBack(absl::FunctionRef<void(Done)> restore, Done done) {
  const auto cycle_and_restore = [&](Done resume) {
    trace().RecordChange("rollback");
    CyclePower({PowerLoss::Keep::kAll});
    device_.medium.DisownChanges();
    restore([weak = std::weak_ptr(self_), resume = std::move(resume)](absl::Status status) mutable {
      const std::shared_ptr<LogicalUnit*> self = weak.lock();
      if (self) (*self)->NoteBlocksChanged();
      if (!self || !status.ok() || !(*self)->device_.HasBackground())
        return resume(std::move(status));
      (*self)->device_.CancelBackground(std::move(resume));
    });
  };
  Suspend(cycle_and_restore, std::move(done));
}

void LogicalUnit::Suspend(absl::FunctionRef<void(Done)> change, Done done) {
  device_.medium.Suspend();
  change([weak = std::weak_ptr(self_), resume = runner_.Pause(),
          done = std::move(done)](const absl::Status& status) mutable {
    if (const std::shared_ptr<LogicalUnit*> self = weak.lock()) (*self)->device_.medium.Resume();
    resume();
    done(status);
  });
}

}  // namespace diskfarm::engine
