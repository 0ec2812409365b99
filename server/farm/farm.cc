#include "server/farm/farm.h"

#include "server/farm/load.h"

namespace diskfarm::server {
namespace {

Async<absl::Status> StopDisk(HostedDisk& disk) {
  co_return co_await CallOn(disk.lane(), [&](Done done) {
    disk.unit().SaveForStop();
    disk.Stop();
    storage::CachedVolume& volume = *disk.volume();
    volume.is_busy() || volume.has_cached_changes() ? volume.Flush(std::move(done))
                                                    : done(absl::OkStatus());
  });
}

}  // namespace

Farm::Farm(std::unique_ptr<storage::Store> store, Budget& budget, size_t loops)
    : budget_(budget),
      counters_(loops),
      store_(std::move(store)),
      shares_([this](const std::string& name) {
        return std::make_shared<NamespaceShares>(store_->FindTenant(name), budget_, control_loop_,
                                                 slow_loop_, loops_);
      }) {
  for (size_t i = 0; i < loops; ++i) loops_.push_back(std::make_unique<Loop>());
}

Farm::~Farm() {
  Close().IgnoreError();
  control_loop_.Stop();
  slow_loop_.Stop();
  for (const auto& loop : loops_) loop->Stop();
  store_.reset();
}

absl::Status Farm::Open() {
  DISKFARM_ASSIGN_OR_RETURN(std::vector<storage::StoredVolume> volumes, store_->Load());
  nobodys_ = SharesOf("");
  return control_.Run(nobodys_, [&] { return LoadFarm(*this, *store_, volumes); });
}

void Farm::StartClock() {
  nobodys_->control.Run([this] { TickSoon(); });
}

void Farm::TickSoon() {
  next_tick_ = nobodys_->control.After(Leases::kTick, [this] {
    TickSoon();
    namespaces_.Tick();
    store_->LimitReadCache(budget_.RoomForReadCache());
    if (++ticks_ % (RateMeter::kBetweenSamples / Leases::kTick) != 0) return;
    const RateMeter::Clock::time_point now = RateMeter::Clock::now();
    for (const auto& [name, space] : catalog_.spaces())
      space.commands.Sample(space.shares->commands_ended, now);
  });
}

Readings Farm::TakeReadings() {
  return {counters_,
          budget_,
          store_->GetUsage(),
          store_->is_in_memory(),
          store_->read_cache_bytes(),
          disks_.count()};
}

void Farm::OnNamespaceGone(std::function<void(const std::string&)> gone) {
  nobodys_->control.Run([&] { catalog_.OnGone(std::move(gone)); });
}

absl::Status Farm::Close() {
  if (std::exchange(is_closed_, true) || !nobodys_) return absl::OkStatus();
  Lane& lane = nobodys_->control;
  return lane.Await([&](auto done) {
    next_tick_.reset();
    catalog_.Close();
    control_.Close([this, &lane, done] { StopAll().Start(lane, done); });
  });
}

Async<absl::Status> Farm::StopAll() {
  Lane& lane = nobodys_->control;
  absl::Status status;
  store_->SpendReserve();
  std::vector<Async<absl::Status>> stops;
  for (const auto& [name, space] : catalog_.spaces()) {
    for (const auto& [id, disk] : space.disks) stops.push_back(StopDisk(*disk));
    for (const auto& [id, recording] : space.recordings)
      stops.push_back(Recordings::CutShort(*space.shares, *recording, "the server was stopped"));
  }
  status.Update(co_await All(lane, stops));
  std::vector<Async<absl::Status>> saves;
  for (const auto& [name, space] : catalog_.spaces()) {
    if (space.shares->max_bytes_written != 0) saves.push_back(namespaces_.Save(*space.shares));
  }
  status.Update(co_await All(lane, saves));
  const auto sync = [&](Done done) { store_->Sync(nobodys_->CallerIn(lane), std::move(done)); };
  status.Update(co_await CallOn(lane, sync));
  catalog_.Clear();
  co_return status;
}

}  // namespace diskfarm::server
