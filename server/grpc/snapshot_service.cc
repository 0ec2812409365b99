#include "server/convert.h"
#include "server/grpc/router.h"

namespace diskfarm::server {
namespace {

v1::Snapshot Describe(const HostedSnapshot& hosted) {
  v1::Snapshot snapshot;
  snapshot.set_name(hosted.record.name());
  snapshot.set_disk(hosted.record.settings().name());
  snapshot.set_size_bytes(hosted.volume.layout.geometry.bytes());
  return snapshot;
}

absl::StatusOr<std::shared_ptr<HostedDisk>> DiskBeside(Farm& farm, const Name& first,
                                                       const std::string& name) {
  DISKFARM_RETURN_IF_ERROR(ParseSibling(first, name, kDisks).status());
  return farm.catalog().FindDisk(name);
}

absl::StatusOr<HostedSnapshot> SnapshotBeside(Farm& farm, const Name& first,
                                              const std::string& name) {
  DISKFARM_ASSIGN_OR_RETURN(const Name second, ParseSibling(first, name, kSnapshots));
  return farm.FindSnapshot(second);
}

absl::StatusOr<v1::Snapshot> CreateSnapshot(Farm& farm, const v1::CreateSnapshotRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const Name name, ParseName(request.name(), kSnapshots));
  DISKFARM_ASSIGN_OR_RETURN(const auto disk, DiskBeside(farm, name, request.disk()));
  DISKFARM_ASSIGN_OR_RETURN(const HostedSnapshot snapshot, farm.CreateSnapshot(name, *disk));
  return Describe(snapshot);
}

absl::StatusOr<v1::ListSnapshotsResponse> ListSnapshots(Farm& farm,
                                                        const v1::ListSnapshotsRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const std::string space, ParseNamespace(request.parent()));
  v1::ListSnapshotsResponse response;
  response.set_next_page_token(
      ForPage(request, farm.catalog()[space].snapshots, [&](const auto&, const HostedSnapshot& it) {
        *response.add_snapshots() = Describe(it);
        return true;
      }));
  return response;
}

absl::StatusOr<Empty> DeleteSnapshot(Farm& farm, const v1::DeleteSnapshotRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const Name name, ParseName(request.name(), kSnapshots));
  DISKFARM_RETURN_IF_ERROR(farm.DeleteSnapshot(name));
  return Empty();
}

absl::StatusOr<v1::CloneDiskResponse> CloneDisk(Farm& farm, const v1::CloneDiskRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const Name name, ParseName(request.name(), kDisks));
  const PowerLoss loss =
      request.has_loss() ? ToLoss(request.loss()) : PowerLoss{PowerLoss::Keep::kAll};
  if (request.has_snapshot()) {
    DISKFARM_ASSIGN_OR_RETURN(const HostedSnapshot snapshot,
                              SnapshotBeside(farm, name, request.snapshot()));
    return farm.Clone(name, snapshot, loss);
  }
  if (!request.has_disk()) return BadField("source", "a disk or a snapshot is needed");
  DISKFARM_ASSIGN_OR_RETURN(const auto disk, DiskBeside(farm, name, request.disk()));
  return farm.Clone(name, *disk, loss);
}

absl::StatusOr<v1::Disk> RollBackDisk(Farm& farm, const v1::RollBackDiskRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const auto disk, farm.catalog().FindDisk(request.name()));
  DISKFARM_ASSIGN_OR_RETURN(const HostedSnapshot snapshot,
                            SnapshotBeside(farm, disk->name(), request.snapshot()));
  DISKFARM_RETURN_IF_ERROR(Farm::RollBack(*disk, snapshot));
  return farm.Describe(*disk);
}

}  // namespace

void AddSnapshotService(Router& router) {
  router.Add(CreateSnapshot);
  router.Add(ListSnapshots);
  router.Add(DeleteSnapshot);
  router.Add(CloneDisk);
  router.Add(RollBackDisk);
}

}  // namespace diskfarm::server
