#include "server/farm/hosted_disk.h"

#include <random>

#include "absl/strings/str_cat.h"
#include "base/status_macros.h"
#include "server/codec/health.h"

namespace diskfarm::server {
namespace {

// With its target, its volume, and half a trace of the least length. benchmarks/scale.py measures
// it.
constexpr size_t kBytesOfADisk = 14 << 10;
constexpr size_t kBytesOfAProfile = 8 << 10;
constexpr size_t kBytesOfADrive = 3 << 10;  // With the longest identity of its own, and health.
constexpr size_t kBytesOfAFault = 512;
constexpr size_t kBytesOfARange = sizeof(Extent);

uint64_t NextIncarnation() {
  static std::atomic<uint64_t> last = uint64_t{std::random_device()()} << 20;
  return ++last;
}

}  // namespace

size_t MemoryOf(const engine::FaultSpec& fault) {
  return kBytesOfAFault + fault.kind.ExtraBytes() + fault.match.FurtherRanges() * kBytesOfARange +
         2 * fault.declaration.size();
}

size_t MemoryOf(const v1::Health& health) {
  const v1::Ageing& ageing = health.ageing();
  const uint64_t to_come =
      ageing.has_bad_blocks() ? ageing.bad_blocks() : engine::AgeingPlan::kUsualBadBlocks;
  return engine::Health::MemoryFor(health.grown_defects(), health.pending_defects(),
                                   health.has_ageing() ? to_come : 0);
}

size_t HostedDisk::MemoryFor(const v1::Disk& settings) {
  const size_t own_profile = settings.profile_yaml().size();
  const size_t drive = settings.has_health() || settings.has_identity() ? kBytesOfADrive : 0;
  return kBytesOfADisk + drive + MemoryOf(settings.health()) +
         (own_profile == 0 ? 0 : kBytesOfAProfile + 2 * own_profile);
}

HostedDisk::HostedDisk(std::shared_ptr<HostedTarget> target, Name name,
                       const stored::DiskRecord& record, Charge memory)
    : target_(std::move(target)),
      name_(std::move(name)),
      lun_(record.settings().lun()),
      incarnation_(NextIncarnation()),
      record_(record),
      own_bytes_(MemoryFor(record.settings()) - MemoryOf(record.settings().health())),
      memory_(std::move(memory)) {}

absl::Status HostedDisk::Gone() const {
  return absl::NotFoundError(
      absl::StrCat("disk ", name_.id, " was deleted, or the server is stopping"));
}

stored::DiskRecord& HostedDisk::record() {
  shares().control.loop().AssertHeld();
  return record_;
}

void HostedDisk::Start(std::shared_ptr<storage::CachedVolume> volume, engine::UnitConfig config,
                       const LoadedState& loaded, bool manual_clock) {
  volume_ = std::move(volume);
  config.store = store_ = std::make_shared<MeteredStore>(volume_, shares());
  config.save = [this, encoder = std::make_shared<StateEncoder>(loaded.clock)](
                    const engine::StateUpdate& update, Done done) {
    if (running()) CountSavedState();
    volume_->PutRecords(encoder->Encode(update), std::move(done));
  };
  config.clock = {target_, &target_->clock()};
  if (manual_clock) {
    auto clock = std::make_shared<ManualClock>(
        [real = config.clock](Callback<> work) { real->Post(std::move(work)); });
    manual_clock_ = clock.get();
    config.clock = std::move(clock);
  }
  unit_ = &target_->AddUnit(lun_, std::move(config), loaded.state);
  unit_->trace().observer = [this](const engine::TraceEvent& event) {
    target_->counters().Add(event);
    activity_.Add(event);
    Notify(&event);
  };
  unit_->trace().may_grow = [this](size_t bytes) { return MayGrowTrace(bytes); };
  unit_->LimitDefects([&state = *shares().tenant->state] {
    return state.HasRoom({.amount = 1, .stretches = true, .overdraws = true});
  });
  CountSavedState();
}

void HostedDisk::Stop() {
  if (!running()) return;
  unit_->LimitDefects(nullptr);
  engine::Trace& trace = std::exchange(unit_, nullptr)->trace();
  trace.observer = nullptr;
  trace.may_grow = nullptr;
  manual_clock_ = nullptr;
  Notify(nullptr);
  target_->RemoveUnit(lun_);
  memory_ = {};
  trace_memory_ = {};
}

bool HostedDisk::running() const {
  lane().loop().AssertHeld();
  return unit_ != nullptr;
}

engine::LogicalUnit& HostedDisk::unit() const {
  Require(running(), "a disk that is used is running");
  return *unit_;
}

const std::shared_ptr<storage::CachedVolume>& HostedDisk::volume() const {
  lane().loop().AssertHeld();
  return volume_;
}

BlockStore& HostedDisk::store() const {
  lane().loop().AssertHeld();
  return *store_;
}

absl::Status HostedDisk::ChangeHealth(const v1::Health& asked) const {
  const HealthSite site = {unit().ObserveHealth().vitals(), unit().device().capacity(),
                           manual_clock_ != nullptr};
  DISKFARM_ASSIGN_OR_RETURN(const engine::HealthChange change, ToChange(asked, site));
  if (const size_t bytes = MemoryOf(asked); bytes > 0)
    DISKFARM_RETURN_IF_ERROR(
        shares().TakeState(bytes, "more defects", /*stretches=*/true).status());
  unit().ChangeHealth(change);
  return absl::OkStatus();
}

uint64_t HostedDisk::Watch(Watcher watcher) {
  watchers_.emplace(++last_watcher_, std::move(watcher));
  return last_watcher_;
}

void HostedDisk::Notify(const engine::TraceEvent* event) {
  std::erase_if(watchers_,
                [&](const auto& entry) { return !entry.second(event) || event == nullptr; });
}

bool HostedDisk::MayGrowTrace(size_t bytes) {
  Share& traces = *shares().traces;
  if (!traces.HasRoom({bytes - trace_memory_.amount()})) return false;
  trace_memory_ = traces.Take(bytes);
  return true;
}

void HostedDisk::CountSavedState() {
  const engine::Device& device = unit_->device();
  size_t bytes = device.health.MemoryBytes();
  for (const engine::Fault& fault : device.faults.set().all()) bytes += MemoryOf(fault.spec);
  if (own_bytes_ + bytes > memory_.amount()) store_->NoteStateGrew();
  memory_.Resize(own_bytes_ + bytes);
}

}  // namespace diskfarm::server
