#include "server/farm/hosted_disk.h"

#include "absl/strings/str_cat.h"

namespace diskfarm::server {
namespace {

// With its target, its volume, and a trace of the least length. benchmarks/scale.py measures it.
constexpr size_t kBytesOfADisk = 14 << 10;
constexpr size_t kBytesOfAProfile = 8 << 10;
constexpr size_t kBytesOfAFault = 512;
constexpr size_t kBytesOfARange = sizeof(Extent);

}  // namespace

size_t MemoryOf(const engine::FaultSpec& fault) {
  return kBytesOfAFault + fault.kind.ExtraBytes() + fault.match.FurtherRanges() * kBytesOfARange +
         2 * fault.declaration.size();
}

size_t HostedDisk::MemoryFor(const v1::Disk& settings) {
  const size_t own_profile = settings.profile_yaml().size();
  return kBytesOfADisk + (own_profile == 0 ? 0 : kBytesOfAProfile + 2 * own_profile);
}

HostedDisk::HostedDisk(std::shared_ptr<HostedTarget> target, Name name,
                       const stored::DiskRecord& record, Charge memory)
    : target_(std::move(target)),
      name_(std::move(name)),
      lun_(record.settings().lun()),
      record_(record),
      own_bytes_(memory.amount()),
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
    Notify(&event);
  };
  unit_->trace().may_grow = [this](size_t bytes) { return MayGrowTrace(bytes); };
  CountSavedState();
}

void HostedDisk::Stop() {
  if (!running()) return;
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
  size_t bytes = device.medium.saved().grown_defects.size() * ExtentSet::kBytesOfARun;
  for (const engine::Fault& fault : device.faults.set().all()) bytes += MemoryOf(fault.spec);
  if (own_bytes_ + bytes > memory_.amount()) store_->NoteStateGrew();
  memory_.Resize(own_bytes_ + bytes);
}

}  // namespace diskfarm::server
