#include "absl/strings/str_cat.h"
#include "engine/profiles/catalog.h"
#include "server/convert.h"
#include "server/declaration.h"
#include "server/grpc/router.h"

namespace diskfarm::server {
namespace {

constexpr size_t kMaxDisksInACut = 256;

absl::StatusOr<v1::Disk> CreateDisk(Farm& farm, const v1::CreateDiskRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const Name name, ParseName(request.name(), kDisks));
  DISKFARM_ASSIGN_OR_RETURN(DiskPlan plan, DiskPlan::From(name, request.disk()));
  DISKFARM_ASSIGN_OR_RETURN(const auto disk, farm.CreateDisk(std::move(plan)));
  return farm.Describe(*disk);
}

absl::StatusOr<v1::Disk> GetDisk(Farm& farm, const v1::GetDiskRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const auto disk, farm.catalog().FindDisk(request.name()));
  return farm.Describe(*disk);
}

absl::StatusOr<v1::ListDisksResponse> ListDisks(Farm& farm, const v1::ListDisksRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const std::string space, ParseNamespace(request.parent()));
  v1::ListDisksResponse response;
  size_t bytes = 0;
  response.set_next_page_token(
      ForPage(request, farm.catalog()[space].disks, [&](const auto&, const auto& disk) {
        bytes += (*response.add_disks() = farm.Describe(*disk)).ByteSizeLong();
        return bytes < kMaxDataBytes;
      }));
  return response;
}

absl::StatusOr<v1::Disk> ResizeDisk(Farm& farm, const v1::ResizeDiskRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const auto disk, farm.catalog().FindDisk(request.name()));
  DISKFARM_RETURN_IF_ERROR(Farm::ResizeDisk(*disk, request.size_bytes()));
  return farm.Describe(*disk);
}

absl::StatusOr<Empty> DeleteDisk(Farm& farm, const v1::DeleteDiskRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const auto disk, farm.catalog().FindDisk(request.name()));
  DISKFARM_RETURN_IF_ERROR(farm.DeleteDisk(disk));
  return Empty();
}

void SendBlocks(BlockStore& store, Extent extent, const Reply<v1::ReadDiskResponse>& reply) {
  extent.blocks = std::min(extent.blocks, kMaxDataBytes / store.geometry().block_size);
  store.Read(extent, [reply, extent](const absl::StatusOr<Bytes>& data) {
    if (!data.ok()) return reply(data.status());
    v1::ReadDiskResponse response;
    response.set_lba(extent.first);
    response.set_data(data->data(), data->size());
    reply(std::move(response));
  });
}

void ReadDisk(HostedDisk& disk, const v1::ReadDiskRequest& request,
              const Reply<v1::ReadDiskResponse>& reply) {
  const Extent wanted = {request.lba(), request.blocks()};
  const std::shared_ptr<BlockStore> store = disk.volume();
  if (!wanted.FitsIn(store->geometry().blocks)) {
    return reply(absl::OutOfRangeError(
        absl::StrCat("lba, blocks: the disk has ", store->geometry().blocks, " blocks")));
  }
  if (!request.skip_unmapped() || wanted.blocks == 0) return SendBlocks(*store, wanted, reply);
  store->Probe(wanted, [store, wanted, reply](const absl::StatusOr<MappedRun>& run) {
    if (!run.ok()) return reply(run.status());
    SendBlocks(
        *store,
        run->mapped ? Extent{wanted.first, run->blocks} : Extent{wanted.first + run->blocks, 0},
        reply);
  });
}

void WriteDisk(HostedDisk& disk, const v1::WriteDiskRequest& request, const Reply<Empty>& reply) {
  BlockStore& store = disk.store();
  if (const absl::Status idle = disk.unit().CheckNotErasing(); !idle.ok()) return reply(idle);
  if (const absl::Status fits = CheckAtMost("data's length", request.data().size(), kMaxDataBytes);
      !fits.ok())
    return reply(fits);
  if (request.unmap_blocks() != 0 && !request.data().empty())
    return reply(BadField("unmap_blocks", "cannot be given beside data"));
  Done done = [kept = disk.shared_from_this(),
               charge = disk.target().budget.in_flight.TakeDraining(request.data().size()),
               answer = Answer(reply)](const absl::Status& status) mutable {
    if (kept->running()) kept->unit().NoteBlocksChanged();
    answer(status);
  };
  if (request.unmap_blocks() == 0) {
    store.Write(request.lba(), ToBytes(AsBytes(request.data())), Durability::kDurable,
                std::move(done));
  } else {
    store.Unmap({request.lba(), request.unmap_blocks()}, Durability::kDurable, std::move(done));
  }
}

absl::StatusOr<v1::CutPowerResponse> CutPower(Farm& farm, const v1::CutPowerRequest& request) {
  if (request.names().empty()) return BadField("names", "at least one disk is needed");
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("names", request.names_size(), kMaxDisksInACut));
  DISKFARM_ASSIGN_OR_RETURN(const Name first, ParseName(request.names(0), kDisks));
  std::vector<std::shared_ptr<HostedDisk>> disks;
  for (const std::string& name : request.names()) {
    DISKFARM_RETURN_IF_ERROR(ParseSibling(first, name, kDisks).status());
    DISKFARM_ASSIGN_OR_RETURN(auto disk, farm.catalog().FindDisk(name));
    if (Contains(disks, disk))
      return BadField("names", absl::StrCat(disk->name().id, " is given twice"));
    disks.push_back(std::move(disk));
  }
  DISKFARM_ASSIGN_OR_RETURN(const auto lost, Farm::CutPower(disks, ToLoss(request.loss())));
  v1::CutPowerResponse response;
  size_t room = kMaxLostListed;
  for (size_t i = 0; i < disks.size(); ++i)
    *response.add_lost() = ToLostWrites(disks[i]->name().In(kDisks), lost[i], room);
  return response;
}

absl::StatusOr<v1::ApplyResponse> ApplyDocument(Farm& farm, const v1::ApplyRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const std::string space, ParseNamespace(request.parent()));
  DISKFARM_ASSIGN_OR_RETURN(const auto changes, Apply(farm, request.document(), {space}));
  v1::ApplyResponse response;
  response.mutable_changes()->Assign(changes.begin(), changes.end());
  return response;
}

absl::StatusOr<v1::ListProfilesResponse> ListProfiles(Farm& /*farm*/,
                                                      const v1::ListProfilesRequest& /*request*/) {
  v1::ListProfilesResponse response;
  for (const auto& profile : engine::BuiltInProfiles()) {
    v1::Profile& listed = *response.add_profiles();
    listed.set_name(profile->name);
    listed.set_description(profile->description);
    listed.set_size_bytes(profile->blocks * 512);
    listed.set_yaml(engine::FormatProfile(*profile));
  }
  return response;
}

}  // namespace

void AddDiskService(Router& router) {
  router.Add(CreateDisk);
  router.Add(GetDisk);
  router.Add(ListDisks);
  router.Add(ResizeDisk);
  router.Add(DeleteDisk);
  router.Add(ReadDisk);
  router.Add(WriteDisk);
  router.Add(CutPower);
  router.Add(ApplyDocument);
  router.Add(ListProfiles);
}

}  // namespace diskfarm::server
