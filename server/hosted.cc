#include "server/hosted.h"

#include "absl/strings/str_cat.h"
#include "server/metered_store.h"

namespace diskfarm::server {

void SubmitCounted(HostedTarget& target, engine::Nexus& nexus, engine::Command command) {
  if (command.data_out_length == 0) return nexus.Submit(std::move(command));
  storage::Allowance& in_flight = target.budget.in_flight;
  command.lacks_memory = in_flight.IsStuck();
  const storage::Allowance::Charge on_its_way = in_flight.TakeDraining(0);
  command.on_end = [charge = in_flight.Take(command.data_out.size()),
                    on_end = std::move(command.on_end)](engine::Completion completion) mutable {
    on_end(std::move(completion));
  };
  nexus.Submit(std::move(command));
}

void HostedDisk::Start(std::shared_ptr<storage::CachedVolume> volume, engine::UnitConfig config,
                       const LoadedState& loaded, std::shared_ptr<WriteMeter> meter,
                       bool manual_clock) {
  volume_ = std::move(volume);
  config.store = store_ = std::make_shared<MeteredStore>(volume_, std::move(meter));
  config.save = [volume = volume_.get(), encoder = std::make_shared<StateEncoder>(loaded.clock)](
                    const engine::StateUpdate& update, Done done) {
    volume->PutRecords(encoder->Encode(update), std::move(done));
  };
  if (manual_clock) {
    auto clock = std::make_shared<ManualClock>(
        [&owner = loop()](Callback<> work) { owner.Post(std::move(work)); });
    manual_clock_ = clock.get();
    config.clock = std::move(clock);
  } else {
    config.clock = {std::shared_ptr<void>(), &loop()};  // The loop outlives every disk.
  }
  if (!target_->engine) {
    std::vector<engine::Port> ports;
    for (const uint32_t group : target_->port_groups)
      ports.push_back({static_cast<uint16_t>(group)});
    target_->engine = std::make_unique<engine::Target>(std::move(ports));
  }
  unit_ = &target_->engine->AddUnit(lun_, std::move(config), loaded.state);
  unit_->trace().observer = [this](const engine::TraceEvent& event) {
    target_->counters.Add(event);
    Notify(&event);
  };
  unit_->trace().may_grow = [this](size_t bytes) {
    if (target_->budget.traces.spent()) return false;
    trace_memory_ = target_->budget.traces.Take(bytes);
    return true;
  };
}

void HostedDisk::Stop() {
  if (!running()) return;
  std::exchange(unit_, nullptr)->trace().observer = nullptr;
  manual_clock_ = nullptr;
  trace_memory_ = {};
  Notify(nullptr);
  target_->engine->RemoveUnit(lun_);
  if (target_->engine->units().empty()) target_->engine.reset();
}

uint64_t HostedDisk::Watch(Watcher watcher) {
  watchers_.emplace(++last_watcher_, std::move(watcher));
  return last_watcher_;
}

void HostedDisk::Notify(const engine::TraceEvent* event) {
  std::erase_if(watchers_,
                [&](const auto& entry) { return !entry.second(event) || event == nullptr; });
}

absl::Status HostedDisk::Gone() const {
  return absl::NotFoundError(
      absl::StrCat("disk ", name_.id, " was deleted, or the server is stopping"));
}

}  // namespace diskfarm::server
