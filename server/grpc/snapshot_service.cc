#include "server/codec/convert.h"
#include "server/grpc/handlers.h"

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

absl::StatusOr<const HostedSnapshot*> SnapshotBeside(Farm& farm, const Name& first,
                                                     const std::string& name) {
  DISKFARM_ASSIGN_OR_RETURN(const Name second, ParseSibling(first, name, kSnapshots));
  return farm.snapshots().Find(second);
}

Operation<v1::Snapshot> CreateSnapshot(Farm& farm, NamespaceShares& /*shares*/,
                                       const v1::CreateSnapshotRequest& request) {
  DISKFARM_CO_ASSIGN_OR_RETURN(const Name name, ParseName(request.name(), kSnapshots));
  DISKFARM_CO_ASSIGN_OR_RETURN(const auto disk, DiskBeside(farm, name, request.disk()));
  DISKFARM_CO_ASSIGN_OR_RETURN(const auto* snapshot, co_await farm.snapshots().Create(name, *disk));
  co_return Describe(*snapshot);
}

absl::StatusOr<v1::ListSnapshotsResponse> ListSnapshots(Farm& farm,
                                                        const v1::ListSnapshotsRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const std::string space, ParseNamespace(request.parent()));
  v1::ListSnapshotsResponse response;
  response.set_next_page_token(
      ForPage(request, farm.catalog()[space].snapshots, [&](const auto&, const SnapshotEntry& it) {
        *response.add_snapshots() = Describe(it.hosted);
        return true;
      }));
  return response;
}

Operation<Empty> DeleteSnapshot(Farm& farm, NamespaceShares& shares,
                                const v1::DeleteSnapshotRequest& request) {
  DISKFARM_CO_ASSIGN_OR_RETURN(const Name name, ParseName(request.name(), kSnapshots));
  DISKFARM_CO_RETURN_IF_ERROR(co_await farm.snapshots().Delete(shares, name.id));
  co_return Empty();
}

Operation<v1::CloneDiskResponse> CloneDisk(Farm& farm, NamespaceShares& shares,
                                           const v1::CloneDiskRequest& request) {
  DISKFARM_CO_ASSIGN_OR_RETURN(const Name name, ParseName(request.name(), kDisks));
  const PowerLoss loss =
      request.has_loss() ? ToLoss(request.loss()) : PowerLoss{PowerLoss::Keep::kAll};
  if (request.has_snapshot()) {
    DISKFARM_CO_ASSIGN_OR_RETURN(const auto* snapshot,
                                 SnapshotBeside(farm, name, request.snapshot()));
    co_return co_await farm.snapshots().Clone(shares, name, *snapshot, loss);
  }
  if (!request.has_disk()) co_return BadField("source", "a disk or a snapshot is needed");
  DISKFARM_CO_ASSIGN_OR_RETURN(const auto disk, DiskBeside(farm, name, request.disk()));
  co_return co_await farm.snapshots().Clone(name, *disk, loss);
}

Operation<v1::Disk> RollBackDisk(Farm& farm, NamespaceShares& /*shares*/,
                                 const v1::RollBackDiskRequest& request) {
  DISKFARM_CO_ASSIGN_OR_RETURN(const auto disk, farm.catalog().FindDisk(request.name()));
  DISKFARM_CO_ASSIGN_OR_RETURN(const auto* snapshot,
                               SnapshotBeside(farm, disk->name(), request.snapshot()));
  DISKFARM_CO_RETURN_IF_ERROR(co_await farm.snapshots().RollBack(*disk, *snapshot));
  co_return co_await farm.disks().Describe(*disk);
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
