#include "server/farm/block_mapper.h"
#include "server/farm/disk_status.h"
#include "server/grpc/handlers.h"

namespace diskfarm::server {
namespace {

absl::StatusOr<v1::DiskStatus> GetDiskStatus(HostedDisk& disk,
                                             const v1::GetDiskStatusRequest& /*request*/) {
  return StatusOf(disk);
}

Operation<v1::ListDiskStatusesResponse> ListDiskStatuses(
    Farm& farm, NamespaceShares& caller, const v1::ListDiskStatusesRequest& request) {
  co_return co_await ListStatuses(farm.catalog(), caller, request);
}

void MapBlocks(HostedDisk& disk, const v1::MapBlocksRequest& request,
               const Reply<v1::BlockMap>& reply) {
  const auto mapper = BlockMapper::Start(disk, request, reply);
  if (!mapper.ok()) return reply(mapper.status());
  reply.call->OnCancel([weak = std::weak_ptr(*mapper)] {
    if (const std::shared_ptr<BlockMapper> running = weak.lock()) running->Cancel();
  });
}

}  // namespace

void AddStatusService(Router& router) {
  router.Add(GetDiskStatus);
  router.Add(ListDiskStatuses);
  router.Add(MapBlocks);
}

}  // namespace diskfarm::server
