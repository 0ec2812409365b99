#include "absl/strings/str_cat.h"
#include "server/codec/faults.h"
#include "server/grpc/handlers.h"

namespace diskfarm::server {
namespace {

absl::Status NoSuchFault(const HostedDisk& disk, uint64_t id) {
  return absl::NotFoundError(absl::StrCat("disk ", disk.name().id, " has no fault ", id));
}

v1::Fault Describe(const HostedDisk& disk, const engine::Fault& fault) {
  return ToProto(fault, disk.unit().device().now());
}

void AddFault(HostedDisk& disk, const v1::AddFaultRequest& request, const Reply<v1::Fault>& reply) {
  const absl::StatusOr<engine::FaultSpec> spec = ToSpec(request.fault());
  if (!spec.ok()) return reply(spec.status());
  const auto room = disk.shares().TakeState(MemoryOf(*spec), "more faults", /*stretches=*/true);
  const absl::StatusOr<engine::FaultId> id =
      room.ok() ? disk.unit().faults().Add(*spec) : room.status();
  if (!id.ok()) return reply(id.status());
  disk.unit().Save([kept = disk.shared_from_this(), id = *id,
                    answer = Answer(reply, Describe(disk, *disk.unit().faults().set().Find(*id)))](
                       const absl::Status& status) mutable {
    if (!status.ok() && kept->running()) kept->unit().faults().Remove(id);
    answer(status);
  });
}

absl::StatusOr<v1::ListFaultsResponse> ListFaults(HostedDisk& disk,
                                                  const v1::ListFaultsRequest& /*request*/) {
  v1::ListFaultsResponse response;
  for (const engine::Fault& fault : disk.unit().faults().set().all())
    (*response.add_faults() = Describe(disk, fault)).clear_data();
  return response;
}

void RemoveFault(HostedDisk& disk, const v1::RemoveFaultRequest& request,
                 const Reply<v1::Fault>& reply) {
  const std::optional<engine::Fault> removed = disk.unit().faults().Remove(request.id());
  if (!removed) return reply(NoSuchFault(disk, request.id()));
  disk.unit().Save(Answer(reply, Describe(disk, *removed)));
}

void ClearFaults(HostedDisk& disk, const v1::ClearFaultsRequest& /*request*/,
                 const Reply<v1::ListFaultsResponse>& reply) {
  v1::ListFaultsResponse removed = *ListFaults(disk, {});
  disk.unit().faults().Clear();
  disk.unit().Save(Answer(reply, std::move(removed)));
}

void WaitForFault(HostedDisk& disk, const v1::WaitForFaultRequest& request,
                  const Reply<v1::Fault>& reply) {
  const auto still_waits = [&disk, reply, id = request.id(),
                            hits =
                                std::max<uint64_t>(request.hits(), 1)](const engine::TraceEvent&) {
    const engine::Fault* fault = disk.unit().faults().set().Find(id);
    if (fault == nullptr) {
      reply(NoSuchFault(disk, id));
    } else if (fault->hits >= hits) {
      reply(Describe(disk, *fault));
    } else if (fault->IsSpentAt(disk.unit().device().now())) {
      reply(absl::FailedPreconditionError(
          absl::StrCat("fault ", id, " is spent after ", fault->hits, " hits")));
    } else {
      return true;
    }
    return false;
  };
  if (still_waits({})) WatchFor(disk, reply.call, still_waits);
}

}  // namespace

void AddFaultService(Router& router) {
  router.Add(AddFault);
  router.Add(ListFaults);
  router.Add(RemoveFault);
  router.Add(ClearFaults);
  router.Add(WaitForFault, {.lasts = true});
}

}  // namespace diskfarm::server
