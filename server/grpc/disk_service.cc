#include "absl/strings/str_cat.h"
#include "engine/profiles/catalog.h"
#include "server/codec/convert.h"
#include "server/declare/apply.h"
#include "server/grpc/handlers.h"

namespace diskfarm::server {
namespace {

constexpr size_t kMaxDisksInACut = 256;

Operation<v1::Disk> CreateDisk(Farm& farm, NamespaceShares& shares,
                               const v1::CreateDiskRequest& request) {
  DISKFARM_CO_ASSIGN_OR_RETURN(const Name name, ParseName(request.name(), kDisks));
  DISKFARM_CO_ASSIGN_OR_RETURN(const DiskPlan plan, DiskPlan::From(name, request.disk()));
  DISKFARM_CO_ASSIGN_OR_RETURN(const auto disk, co_await farm.disks().Create(shares, plan));
  co_return co_await farm.disks().Describe(*disk);
}

Operation<v1::Disk> GetDisk(Farm& farm, NamespaceShares& /*shares*/,
                            const v1::GetDiskRequest& request) {
  DISKFARM_CO_ASSIGN_OR_RETURN(const auto disk, farm.catalog().FindDisk(request.name()));
  co_return co_await farm.disks().Describe(*disk);
}

Operation<v1::ListDisksResponse> ListDisks(Farm& farm, NamespaceShares& /*shares*/,
                                           const v1::ListDisksRequest& request) {
  constexpr size_t kBytesOfAPort = 256;  // With its URL.
  DISKFARM_CO_ASSIGN_OR_RETURN(const std::string space, ParseNamespace(request.parent()));
  v1::ListDisksResponse response;
  DiskList page;
  size_t bytes = 0;
  response.set_next_page_token(
      ForPage(request, farm.catalog()[space].disks, [&](const auto&, const auto& disk) {
        page.push_back(disk);
        const v1::Disk& settings = disk->record().settings();
        bytes += settings.ByteSizeLong() + (settings.port_groups_size() + 1) * kBytesOfAPort;
        return bytes < kMaxDataBytes;
      }));
  std::vector<v1::Disk> described = co_await farm.disks().Describe(page);
  for (v1::Disk& disk : described) *response.add_disks() = std::move(disk);
  co_return response;
}

Operation<v1::Disk> ResizeDisk(Farm& farm, NamespaceShares& /*shares*/,
                               const v1::ResizeDiskRequest& request) {
  DISKFARM_CO_ASSIGN_OR_RETURN(const auto disk, farm.catalog().FindDisk(request.name()));
  DISKFARM_CO_RETURN_IF_ERROR(co_await Disks::Resize(*disk, request.size_bytes()));
  co_return co_await farm.disks().Describe(*disk);
}

Operation<Empty> DeleteDisk(Farm& farm, NamespaceShares& /*shares*/,
                            const v1::DeleteDiskRequest& request) {
  DISKFARM_CO_ASSIGN_OR_RETURN(const auto disk, farm.catalog().FindDisk(request.name()));
  DISKFARM_CO_RETURN_IF_ERROR(co_await farm.disks().Delete(*disk));
  co_return Empty();
}

void SendBlocks(HostedDisk& disk, Extent extent, const Reply<v1::ReadDiskResponse>& reply) {
  const uint32_t block_size = disk.volume()->geometry().block_size;
  extent.blocks = std::min(extent.blocks, kMaxDataBytes / block_size);
  const auto read = [&disk, extent, reply](Charge room) {
    disk.volume()->Read(extent,
                        [reply, extent, room = std::move(room)](const absl::StatusOr<Bytes>& data) {
                          if (!data.ok()) return reply(data.status());
                          v1::ReadDiskResponse response;
                          response.set_lba(extent.first);
                          response.set_data(data->data(), data->size());
                          reply(std::move(response));
                        });
  };
  WithRoom(disk, *disk.shares().replies, AskForReply(extent.blocks * block_size), reply.call, read);
}

void ReadDisk(HostedDisk& disk, const v1::ReadDiskRequest& request,
              const Reply<v1::ReadDiskResponse>& reply) {
  const Extent wanted = {request.lba(), request.blocks()};
  const std::shared_ptr<BlockStore> store = disk.volume();
  if (!wanted.FitsIn(store->geometry().blocks)) {
    return reply(absl::OutOfRangeError(
        absl::StrCat("lba, blocks: the disk has ", store->geometry().blocks, " blocks")));
  }
  if (!request.skip_unmapped() || wanted.blocks == 0) return SendBlocks(disk, wanted, reply);
  store->Probe(wanted, [kept = disk.shared_from_this(), wanted,
                        reply](const absl::StatusOr<MappedRun>& run) {
    if (!run.ok()) return reply(run.status());
    SendBlocks(
        *kept,
        run->mapped ? Extent{wanted.first, run->blocks} : Extent{wanted.first + run->blocks, 0},
        reply);
  });
}

void WriteDisk(HostedDisk& disk, const v1::WriteDiskRequest& request, const Reply<Empty>& reply,
               Intake intake) {
  if (const absl::Status fits = CheckAtMost("data's length", request.data().size(), kMaxDataBytes);
      !fits.ok())
    return reply(fits);
  if (request.unmap_blocks() != 0 && !request.data().empty())
    return reply(BadField("unmap_blocks", "cannot be given beside data"));
  auto change = [&disk, reply, unmapped = Extent{request.lba(), request.unmap_blocks()},
                 data = ToBytes(AsBytes(request.data())),
                 intake = std::move(intake)](Charge room) mutable {
    if (const absl::Status idle = disk.unit().CheckNotErasing(); !idle.ok()) return reply(idle);
    // It ends by itself, and so goes ahead even if held commands have the namespace's share.
    if (room) intake = {};
    Done done = [kept = disk.shared_from_this(), room = std::move(room), intake = std::move(intake),
                 answer = Answer(reply)](const absl::Status& status) mutable {
      if (kept->running()) kept->unit().NoteBlocksChanged();
      answer(status);
    };
    if (unmapped.blocks == 0) {
      disk.store().Write(unmapped.first, std::move(data), Durability::kDurable, std::move(done));
    } else {
      disk.store().Unmap(unmapped, Durability::kDurable, std::move(done));
    }
  };
  WithRoom(disk, *disk.shares().tenant->commands,
           {.amount = request.data().size(), .gives_up = true}, reply.call, std::move(change));
}

template <typename Request>
absl::StatusOr<DiskList> DisksNamedIn(Farm& farm, const Request& request) {
  if (request.names().empty()) return BadField("names", "at least one disk is needed");
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("names", request.names_size(), kMaxDisksInACut));
  DISKFARM_ASSIGN_OR_RETURN(const Name first, ParseName(request.names(0), kDisks));
  DiskList disks;
  for (const std::string& name : request.names()) {
    DISKFARM_RETURN_IF_ERROR(ParseSibling(first, name, kDisks).status());
    DISKFARM_ASSIGN_OR_RETURN(auto disk, farm.catalog().FindDisk(name));
    if (Contains(disks, disk))
      return BadField("names", absl::StrCat(disk->name().id, " is given twice"));
    disks.push_back(std::move(disk));
  }
  return disks;
}

Operation<v1::CutPowerResponse> CutPower(Farm& farm, NamespaceShares& /*shares*/,
                                         const v1::CutPowerRequest& request) {
  DISKFARM_CO_ASSIGN_OR_RETURN(const DiskList disks, DisksNamedIn(farm, request));
  const PowerLoss loss = ToLoss(request.loss());
  DISKFARM_CO_ASSIGN_OR_RETURN(const auto lost,
                               co_await Disks::CutPower(disks, loss, request.stay_off()));
  v1::CutPowerResponse response;
  size_t room = kMaxLostListed;
  for (size_t i = 0; i < disks.size(); ++i)
    *response.add_lost() = ToLostWrites(disks[i]->name().In(kDisks), lost[i], room);
  co_return response;
}

Operation<Empty> PowerOn(Farm& farm, NamespaceShares& /*shares*/,
                         const v1::PowerOnRequest& request) {
  DISKFARM_CO_ASSIGN_OR_RETURN(const DiskList disks, DisksNamedIn(farm, request));
  DISKFARM_CO_RETURN_IF_ERROR(co_await Disks::PowerOn(disks));
  co_return Empty();
}

Operation<v1::ApplyResponse> ApplyDocument(Farm& farm, NamespaceShares& shares,
                                           const v1::ApplyRequest& request) {
  ApplyOptions options;
  DISKFARM_CO_ASSIGN_OR_RETURN(options.space, ParseNamespace(request.parent()));
  DISKFARM_CO_ASSIGN_OR_RETURN(const Applied applied,
                               co_await Apply(farm, shares, request.document(), options));
  v1::ApplyResponse response;
  response.mutable_changes()->Assign(applied.changes.begin(), applied.changes.end());
  co_return response;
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
  router.Add(PowerOn);
  router.Add(ApplyDocument);
  router.Add(ListProfiles);
}

}  // namespace diskfarm::server
