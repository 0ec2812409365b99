#include "server/farm/load.h"

#include "absl/strings/str_cat.h"
#include "server/farm/state_migration.h"
#include "server/runtime/log.h"

namespace diskfarm::server {
namespace {

absl::Status RecordIsDamaged() { return absl::DataLossError("its record is damaged"); }

absl::Status LoadNamespaces(Farm& farm, storage::Store& store) {
  DISKFARM_ASSIGN_OR_RETURN(const storage::Records spaces, store.LoadRecords());
  for (const auto& [name, stored] : spaces) {
    v1::Namespace settings;
    if (!settings.ParseFromString(stored))
      return absl::DataLossError(absl::StrCat("the record of ", name, " is damaged"));
    farm.namespaces().Host(*farm.SharesOf(IdOf(name)), settings);
  }
  return absl::OkStatus();
}

absl::Status LoadSnapshot(Farm& farm, const storage::StoredVolume& volume) {
  HostedSnapshot snapshot = {.volume = {volume.id, volume.layout, volume.marks}};
  if (!snapshot.record.ParseFromString(volume.records.at(kSnapshotRecord)))
    return RecordIsDamaged();
  DISKFARM_ASSIGN_OR_RETURN(const Name name, ParseName(snapshot.record.name(), kSnapshots));
  farm.snapshots().Host(*farm.SharesOf(name.space), name.id, std::move(snapshot));
  return absl::OkStatus();
}

// Takes its bases out of `volumes`, which are in the order of their ids.
absl::Status LoadRecording(Farm& farm, const std::shared_ptr<storage::History>& history,
                           std::vector<storage::StoredVolume>& volumes) {
  HostedRecording recording = {.history = history};
  const storage::History::Header& header = history->header();
  if (!recording.record.ParseFromString(header.record) ||
      static_cast<size_t>(recording.record.disks_size()) != header.bases.size()) {
    return RecordIsDamaged();
  }
  for (const uint64_t id : header.bases) {
    const auto base = std::ranges::lower_bound(volumes, id, {}, &storage::StoredVolume::id);
    if (base == volumes.end() || base->id != id || !base->layout.top) return RecordIsDamaged();
    recording.bases.push_back(std::exchange(*base, {id}));
  }
  DISKFARM_ASSIGN_OR_RETURN(const Name name, ParseName(recording.record.name(), kRecordings));
  farm.recordings().Host(*farm.SharesOf(name.space), name.id, std::move(recording));
  return absl::OkStatus();
}

absl::Status LoadDisk(Farm& farm, storage::Store& store, storage::StoredVolume& volume) {
  stored::DiskRecord record;
  if (!record.ParseFromString(volume.records.at(kDiskRecord))) return RecordIsDamaged();
  DISKFARM_ASSIGN_OR_RETURN(const Name name, ParseName(record.settings().name(), kDisks));
  DISKFARM_ASSIGN_OR_RETURN(DiskPlan plan, DiskPlan::OfStored(name, record.settings()));
  const std::shared_ptr<NamespaceShares> shares = farm.SharesOf(name.space);
  if (HasFormatOneState(volume.records))
    DISKFARM_RETURN_IF_ERROR(MigrateState(store, *shares, volume));
  if (volume.records.contains(kStateRecord)) {
    DISKFARM_ASSIGN_OR_RETURN(plan.first_state, DecodeState(volume.records));
  }
  Charge memory = shares->tenant->state->Take(HostedDisk::MemoryFor(plan.settings));
  farm.disks().Host(*shares, {std::move(plan), std::move(record), std::move(memory)}, volume);
  return absl::OkStatus();
}

Async<absl::Status> AwaitStarts(Lane& lane) {
  co_return co_await RunOn(lane, [] { return absl::OkStatus(); });
}

}  // namespace

Async<absl::Status> LoadFarm(Farm& farm, storage::Store& store,
                             std::vector<storage::StoredVolume>& volumes) {
  DISKFARM_CO_RETURN_IF_ERROR(LoadNamespaces(farm, store));
  for (const std::shared_ptr<storage::History>& history : store.TakeLoadedRecordings()) {
    if (const absl::Status status = LoadRecording(farm, history, volumes); !status.ok())
      co_return absl::DataLossError(absl::StrCat("cannot load a recording: ", status.message()));
  }
  for (storage::StoredVolume& volume : volumes) {
    if (!volume.layout.top) continue;  // A recording has taken it.
    absl::Status status;
    if (volume.records.contains(kSnapshotRecord)) {
      status = LoadSnapshot(farm, volume);
    } else if (volume.records.contains(kDiskRecord)) {
      status = LoadDisk(farm, store, volume);
    } else {
      bool is_gone = false;
      status = co_await farm.snapshots().DestroyVolume(*farm.nobodys(), volume, is_gone);
    }
    if (!status.ok()) {
      co_return absl::DataLossError(
          absl::StrCat("cannot load volume ", volume.id, ": ", status.message()));
    }
    volume = {};
  }
  std::vector<Async<absl::Status>> starts;
  for (const auto& [name, space] : farm.catalog().spaces()) {
    for (Lane& lane : space.shares->lanes) starts.push_back(AwaitStarts(lane));
  }
  absl::Status started = co_await All(farm.nobodys()->control, starts);
  if (const Pool& state = farm.budget().state; state.used() > state.size().total())
    LogWarning("the stored disks and snapshots need more than --memory has for them");
  co_return started;
}

}  // namespace diskfarm::server
