#include "absl/strings/str_cat.h"
#include "base/status_macros.h"
#include "server/convert.h"
#include "server/farm.h"
#include "server/saved_state.h"

namespace diskfarm::server {
namespace {

// One without a name has no record, and so does not outlast a restart.
absl::StatusOr<HostedSnapshot> TakeSnapshot(HostedDisk& disk, const std::string& name) {
  HostedSnapshot snapshot;
  snapshot.record.set_name(name);
  *snapshot.record.mutable_settings() = disk.record().settings();
  storage::Records records;
  if (!name.empty()) records[kSnapshotRecord] = snapshot.record.SerializeAsString();
  DISKFARM_ASSIGN_OR_RETURN(
      snapshot.volume, disk.loop().Await<absl::StatusOr<storage::StoredVolume>>([&](auto done) {
        if (absl::Status sound = disk.unit().CheckBlocksAreSound(); !sound.ok()) return done(sound);
        disk.volume()->Snapshot(std::move(records), std::move(done));
      }));
  snapshot.volume.records.clear();
  return snapshot;
}

}  // namespace

absl::StatusOr<HostedSnapshot> Farm::FindSnapshot(const Name& name) const {
  const auto& snapshots = catalog_[name.space].snapshots;
  const auto found = snapshots.find(name.id);
  if (found == snapshots.end()) return NoSuch("snapshot", name);
  return found->second;
}

absl::StatusOr<HostedSnapshot> Farm::CreateSnapshot(const Name& name, HostedDisk& disk) {
  if (FindSnapshot(name).ok())
    return absl::AlreadyExistsError(absl::StrCat("snapshot ", name.id, " exists"));
  if (snapshots_ >= kMaxSnapshots) {
    return absl::ResourceExhaustedError(
        absl::StrCat("a server holds at most ", kMaxSnapshots, " snapshots"));
  }
  DISKFARM_ASSIGN_OR_RETURN(HostedSnapshot snapshot, TakeSnapshot(disk, name.In(kSnapshots)));
  catalog_.Change(name.space, [&](Space& space) { space.snapshots[name.id] = snapshot; });
  ++snapshots_;
  return snapshot;
}

absl::Status Farm::DeleteSnapshot(const Name& name) {
  DISKFARM_ASSIGN_OR_RETURN(const HostedSnapshot snapshot, FindSnapshot(name));
  return DestroyVolume(snapshot.volume, [&] {
    catalog_.Change(name.space, [&](Space& space) { space.snapshots.erase(name.id); });
    --snapshots_;
  });
}

absl::StatusOr<v1::CloneDiskResponse> Farm::Clone(const Name& name, const HostedSnapshot& source,
                                                  const PowerLoss& loss) {
  v1::Disk settings = source.record.settings();
  const Geometry geometry = source.volume.layout.geometry;
  if (geometry.block_size != settings.block_size()) settings.clear_physical_block_size();
  settings.set_block_size(geometry.block_size);
  settings.set_size_bytes(geometry.bytes());
  settings.clear_target();
  settings.clear_lun();
  DISKFARM_ASSIGN_OR_RETURN(DiskPlan plan, DiskPlan::From(name, settings));
  DISKFARM_ASSIGN_OR_RETURN(const stored::DiskRecord record, Admit(plan));
  auto clone = reply_loop().Await<absl::StatusOr<storage::Clone>>([&](auto done) {
    store_->CreateClone(source.volume, loss, {{kDiskRecord, record.SerializeAsString()}},
                        reply_loop(), std::move(done));
  });
  if (!clone.ok()) return clone.status();
  v1::CloneDiskResponse response;
  *response.mutable_disk() = Describe(*Host(std::move(plan), record, clone->volume));
  size_t room = kMaxLostListed;
  *response.mutable_lost() = ToLostWrites(name.In(kDisks), clone->lost, room);
  return response;
}

absl::StatusOr<v1::CloneDiskResponse> Farm::Clone(const Name& name, HostedDisk& source,
                                                  const PowerLoss& loss) {
  DISKFARM_ASSIGN_OR_RETURN(const HostedSnapshot moment, TakeSnapshot(source, ""));
  absl::StatusOr<v1::CloneDiskResponse> clone = Clone(name, moment, loss);
  DestroyVolume(moment.volume).IgnoreError();  // The next start tries again.
  return clone;
}

absl::Status Farm::RollBack(HostedDisk& disk, const HostedSnapshot& snapshot) {
  return disk.loop().Await([&](Done done) {
    if (disk.unit().device().block_size() != snapshot.volume.layout.geometry.block_size) {
      return done(
          absl::FailedPreconditionError("the snapshot has another block size than the disk"));
    }
    disk.unit().RollBack(
        [&](Done restored) { disk.volume()->RollBack(snapshot.volume, std::move(restored)); },
        std::move(done));
  });
}

}  // namespace diskfarm::server
