// What a test can do to a unit from outside any nexus.
#include "absl/strings/str_cat.h"
#include "engine/sam/logical_unit.h"
#include "engine/sam/target.h"
#include "engine/scsi/names.h"

namespace diskfarm::engine {

absl::StatusOr<FaultId> LogicalUnit::AddFault(const FaultSpec& spec) {
  const absl::Status valid =
      FaultSet::Validate(spec, device_.profile(), device_.geometry(), target_.ports().size());
  if (!valid.ok()) return valid;
  absl::StatusOr<FaultId> id = device_.faults.Add(spec, device_.now());
  if (id.ok())
    RecordChange("fault added", absl::StrCat("fault ", *id, " (", KindName(spec.kind), ")"));
  return id;
}

std::optional<Fault> LogicalUnit::RemoveFault(FaultId id) {
  const Turn turn(*this);
  std::optional<Fault> removed = device_.faults.Remove(id);
  if (!removed) return removed;
  RecordChange("fault removed", absl::StrCat("fault ", id));
  for (const auto& task : tasks_.all()) {
    FaultEffects& effects = task->effects;
    const bool delays_now = !effects.delays.empty() && effects.delays[0].fault == id;
    std::erase_if(effects.delays, [&](const FaultEffects::Delay& it) { return it.fault == id; });
    if (delays_now) StartDelay(*task);
    std::erase(effects.late_holds, id);
    if (std::erase(effects.holds, id) > 0 || delays_now) tasks_.Wake(*task);
  }
  EndHungIf([&](const HungFunction& it) { return it.fault == id; }, /*run=*/true);
  return removed;
}

void LogicalUnit::ClearFaults() {
  const Turn turn(*this);  // So that a command which one fault lets go meets no other.
  while (!faults().all().empty()) RemoveFault(faults().all().back().id);
}

absl::StatusOr<size_t> LogicalUnit::DeclareFaults(const std::vector<FaultSpec>& specs, bool rearm) {
  const Turn turn(*this);
  std::set<std::string> wanted;
  for (const FaultSpec& spec : specs) {
    wanted.insert(spec.declaration);
  }
  const std::vector<Fault> before = faults().all();
  const auto is_own = [](const Fault& it) { return it.spec.declaration.empty(); };
  if (std::count_if(before.begin(), before.end(), is_own) + specs.size() > FaultSet::kMaxFaults) {
    return absl::ResourceExhaustedError(
        absl::StrCat("a disk has at most ", FaultSet::kMaxFaults, " faults"));
  }
  size_t changes = 0;
  std::set<std::string> settled = std::exchange(device_.faults.declarations(), wanted);
  if (rearm) settled.clear();
  for (const Fault& fault : before) {
    settled.insert(fault.spec.declaration);
    if (!is_own(fault) && !wanted.contains(fault.spec.declaration) && RemoveFault(fault.id))
      ++changes;
  }
  for (const FaultSpec& spec : specs) {
    if (!settled.contains(spec.declaration) && AddFault(spec).ok()) ++changes;
  }
  return changes;
}

std::vector<Extent> LogicalUnit::PowerCut(const PowerLoss& loss) {
  const Turn turn(*this);
  std::vector<Extent> lost = device_.store().LoseCache(loss);
  constexpr size_t kMaxNamed = 16;
  std::string detail = absl::StrCat(lost.size(), " writes lost");
  for (size_t i = 0; i < std::min(lost.size(), kMaxNamed); ++i) {
    absl::StrAppend(&detail, i == 0 ? ", at blocks " : " ", lost[i].first, "-", lost[i].end() - 1);
  }
  RecordChange("power cut", std::move(detail));
  CyclePower();
  return lost;
}

void LogicalUnit::Pause(absl::FunctionRef<void(Done)> change, Done done) {
  change([release = HoldAnswers(), done = std::move(done)](const absl::Status& status) mutable {
    release();
    done(status);
  });
}

void LogicalUnit::CyclePower() {
  const Turn turn(*this);
  target_.DetachIf(
      [&](const NexusName& name) { return target_.FindNexus(name)->options().needs_power; });
  Reset(ResetKind::kPowerOn, nullptr);
}

void LogicalUnit::Clean() {
  const Turn turn(*this);
  device_.persistent = PersistentReservation({});
  Reset(ResetKind::kPowerOn, nullptr);
  ClearFaults();
  SetCondition(Condition::kReady, std::nullopt).IgnoreError();
  device_.readiness.ejected = device_.readiness.sanitize_failed = device_.failure_predicted = false;
  device_.unreported_prediction.reset();
  device_.groups.clear();
  device_.grown_defects = {};
  for (auto& [name, initiator] : device_.initiators) initiator.attentions.ClearAll();
}

void LogicalUnit::ForgetAttention(const NexusName& nexus, SenseCode code) {
  device_.initiators.Get(nexus).attentions.Clear(code);
}

size_t LogicalUnit::Release(const TaskFilter& filter, size_t limit) {
  const Turn turn(*this);
  size_t released = 0;
  for (const auto& task : tasks_.all()) {
    if (released == limit || !task->held() || !filter.Selects(*task)) continue;
    task->effects.holds.clear();
    tasks_.Wake(*task);
    ++released;
  }
  return released;
}

void LogicalUnit::SetModeValues(const NamedValues& values, bool save, Done done) {
  const Turn turn(*this);
  absl::StatusOr<PageValues> pages = device_.modes.With(values);
  if (!pages.ok()) return done(pages.status());
  const bool flush = ChangeModes(*std::move(pages), nullptr);
  if (flush) {
    done = [store = device_.config.store,
            done = std::move(done)](const absl::Status& status) mutable {
      status.ok() ? store->Flush(std::move(done)) : done(status);
    };
  }
  if (!save) return done(absl::OkStatus());
  device_.modes.SaveCurrent();
  Save(std::move(done));
}

absl::Status LogicalUnit::SetCondition(Condition condition, std::optional<Duration> length) {
  Readiness& readiness = device_.readiness;
  const Spell spell = {device_.now(), length};
  if (length && (condition == Condition::kReady || condition == Condition::kStopped)) {
    return absl::InvalidArgumentError("duration: only busy, starting and formatting can have one");
  }
  if (background_ && condition == Condition::kFormatting) {
    return absl::FailedPreconditionError("a FORMAT UNIT or SANITIZE is in progress");
  }
  const auto end_format = [this] {
    format_timer_.reset();
    if (background_ || !std::exchange(device_.readiness.formatting, std::nullopt)) return;
    device_.initiators.RaiseForAll(kMediumMayHaveChanged);  // UA15.
  };
  switch (condition) {
    case Condition::kReady:
      RecordChange("made ready");
      readiness.busy = readiness.starting = std::nullopt;
      readiness.stopped = false;
      end_format();
      break;
    case Condition::kBusy:
      RecordChange("made busy");
      readiness.busy = spell;
      break;
    case Condition::kStarting:
      RecordChange("made to start");
      readiness.starting = spell;
      break;
    case Condition::kFormatting:
      RecordChange("made to format");
      readiness.formatting = spell;
      format_timer_ = length ? device_.config.clock->After(*length, end_format) : nullptr;
      break;
    case Condition::kStopped:
      RecordChange("stopped");
      readiness.stopped = true;
      break;
  }
  return absl::OkStatus();
}

void LogicalUnit::SetShuffle(const ShuffleOptions& options) {
  const Turn turn(*this);
  ReleaseGathered();
  shuffle_ = options;
  shuffle_random_ = Random(options.seed);
}

size_t LogicalUnit::RaiseAttention(SenseCode code, const std::string& initiator) {
  size_t raised = 0;
  for (auto& [name, known] : device_.initiators) {
    if (!initiator.empty() && !name.IsCalled(initiator)) continue;
    known.attentions.Raise(code);
    ++raised;
  }
  RecordChange("unit attention raised", FormatCode(code));
  return raised;
}

// SBC-3, 6.4.6: MRIE chooses how the prediction is reported. With 6, only REQUEST SENSE tells.
void LogicalUnit::PredictFailure() {
  RecordChange("failure predicted");
  device_.failure_predicted = true;
  const PageValues& pages = device_.modes.current();
  const uint32_t method = kDexcpt.Get(pages) != 0 ? 0 : kMrie.Get(pages);
  if (method == 2) device_.initiators.RaiseForAll(FailurePrediction(SenseKey::kUnitAttention));
  if (method == 4) device_.unreported_prediction = FailurePrediction(SenseKey::kRecoveredError);
  if (method == 5) device_.unreported_prediction = FailurePrediction(SenseKey::kNoSense);
}

void LogicalUnit::Resize(uint64_t blocks, Done done) {
  const uint64_t before = device_.capacity();
  const uint64_t clipped = std::exchange(device_.clipped_blocks, 0);
  if (clipped != 0) device_.SaveSoon();
  device_.store().Reshape({device_.block_size(), blocks}, std::move(done));
  if (blocks == before) return;
  RecordChange("resized", absl::StrCat(blocks, " blocks"));
  device_.initiators.RaiseForAll(kCapacityChanged);  // UA14.
}

void LogicalUnit::SetAccessState(uint16_t group, AccessState state, const Initiator* by) {
  if (device_.group_state(group).state == state) return;
  device_.groups[group] = {state, static_cast<uint8_t>(by != nullptr ? 1 : 2)};
  RecordChange("access state changed", absl::StrCat("group ", group), by);
  // SPC-4, 5.16.2.5: the attention follows the end of a transition.
  if (state != AccessState::kTransitioning) device_.initiators.RaiseForAll(kAccessStateChanged, by);
}

}  // namespace diskfarm::engine
