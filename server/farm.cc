// Opening and closing a farm.
#include "server/farm.h"

#include <latch>

#include "absl/strings/str_cat.h"
#include "base/status_macros.h"
#include "server/saved_state.h"
#include "server/state_migration.h"

namespace diskfarm::server {

Farm::Farm(std::unique_ptr<storage::Store> store, storage::MemoryBudget& budget, size_t loops)
    : budget_(budget), counters_(loops), store_(std::move(store)) {
  for (size_t i = 0; i < loops; ++i) loops_.push_back(std::make_unique<Loop>());
}

Farm::~Farm() {
  Close().IgnoreError();
  control_.Stop();
  for (const auto& loop : loops_) loop->Stop();
  store_.reset();
}

absl::Status Farm::Open() {
  return control_.Run([this] { return Load(); });
}

absl::Status Farm::Load() {
  DISKFARM_ASSIGN_OR_RETURN(std::vector<storage::StoredVolume> volumes, store_->Load());
  DISKFARM_ASSIGN_OR_RETURN(const storage::Records spaces, store_->LoadRecords());
  for (const auto& [name, stored] : spaces) {
    v1::Namespace settings;
    if (!settings.ParseFromString(stored))
      return absl::DataLossError(absl::StrCat("the record of ", name, " is damaged"));
    HostNamespace(IdOf(name), settings);
  }
  for (storage::StoredVolume& volume : volumes) {
    if (const absl::Status status = LoadVolume(volume); !status.ok()) {
      return absl::DataLossError(
          absl::StrCat("cannot load volume ", volume.id, ": ", status.message()));
    }
    volume = {};
  }
  return absl::OkStatus();
}

absl::Status Farm::LoadVolume(storage::StoredVolume& volume) {
  const storage::Records& records = volume.records;
  const auto damaged = [] { return absl::DataLossError("its record is damaged"); };
  if (const auto found = records.find(kSnapshotRecord); found != records.end()) {
    HostedSnapshot snapshot = {.volume = {volume.id, volume.layout, volume.marks}};
    if (!snapshot.record.ParseFromString(found->second)) return damaged();
    DISKFARM_ASSIGN_OR_RETURN(const Name name, ParseName(snapshot.record.name(), kSnapshots));
    catalog_.Change(name.space, [&](Space& space) { space.snapshots[name.id] = snapshot; });
    ++snapshots_;
    return absl::OkStatus();
  }
  if (!records.contains(kDiskRecord)) return DestroyVolume(volume);
  stored::DiskRecord record;
  if (!record.ParseFromString(records.at(kDiskRecord))) return damaged();
  DISKFARM_ASSIGN_OR_RETURN(const Name name, ParseName(record.settings().name(), kDisks));
  DISKFARM_ASSIGN_OR_RETURN(DiskPlan plan, DiskPlan::From(name, record.settings()));
  if (HasFormatOneState(records))
    DISKFARM_RETURN_IF_ERROR(MigrateState(*store_, reply_loop(), volume));
  if (records.contains(kStateRecord)) {
    DISKFARM_ASSIGN_OR_RETURN(plan.first_state, DecodeState(records));
  }
  Host(std::move(plan), record, {volume.id, volume.layout, volume.marks});
  return absl::OkStatus();
}

absl::Status Farm::Close() {
  return control_.Run([this] {
    absl::Status status;
    std::vector<std::shared_ptr<HostedDisk>> disks;
    for (const auto& [id, space] : catalog_.spaces()) {
      for (const auto& [name, disk] : space.disks) disks.push_back(disk);
      if (space.meter->limit != 0) status.Update(SaveNamespace(id, *DescribeNamespace(id)));
    }
    catalog_.Close();
    std::vector<absl::Status> flushed(disks.size());
    const auto pending = std::make_shared<std::latch>(std::ssize(disks));
    for (size_t i = 0; i < disks.size(); ++i) {
      disks[i]->loop().Post([disk = disks[i], &result = flushed[i], pending] {
        if (!disk->unit().faults().set().all().empty()) disk->unit().device().saver.SaveSoon();
        disk->Stop();
        disk->volume()->Flush([&result, pending](absl::Status outcome) {
          result = std::move(outcome);
          pending->count_down();
        });
      });
    }
    pending->wait();
    for (const absl::Status& result : flushed) status.Update(result);
    return status;
  });
}

absl::Status Farm::DestroyVolume(const storage::StoredVolume& volume, Callback<> forget) {
  bool is_gone = false;
  absl::Status status = reply_loop().Await([&](Done done) {
    const auto attached = store_->Attach(volume, 0, reply_loop());
    attached->Destroy([&, attached, done = std::move(done)](const absl::Status& result) mutable {
      is_gone = attached->is_deleted();
      done(result);
    });
  });
  if (is_gone) forget();
  return status;
}

}  // namespace diskfarm::server
