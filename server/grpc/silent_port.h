// How gRPC calls wait while their port is silent. All of it is for the disk's lane.
#pragma once

#include <memory>

#include "diskfarm/v1/commands.pb.h"
#include "server/farm/hosted_disk.h"
#include "server/grpc/call.h"

namespace diskfarm::server {

// The link of the initiator's port if that is silent. Null otherwise, or if there is no such port.
Link* SilentLinkOf(const HostedDisk& disk, const v1::Initiator& initiator);

// Runs `then` in `lane` once the silence of `link` has ended, and never inside this call. It takes
// the call's OnCancel(): if the caller gives up first, `then` is dropped.
void AfterSilence(Link& link, const Lane& lane, Call& call, Callback<> then);

// Keeps a request that has met a silent link, and calls serve(disk, request, memory) once it may
// cross. The call ends instead if there is no memory for that, or the disk has gone by then.
template <typename Request, typename Serve>
void HoldRequest(Link& link, HostedDisk& disk, const Request& request,
                 const std::shared_ptr<Call>& call, Serve serve) {
  // Not of `intake`, for lack of which the namespace's other calls would be refused.
  absl::StatusOr<Charge> memory =
      disk.shares().TakeState(request.SpaceUsedLong(), "another call to a silent port");
  if (!memory.ok()) return call->Finish(memory.status());
  AfterSilence(link, disk.lane(), *call,
               [kept = disk.shared_from_this(), request, call, serve = std::move(serve),
                charge = *std::move(memory)]() mutable {
                 if (!kept->running()) return call->Finish(kept->Gone());
                 serve(*kept, request, std::move(charge));
               });
}

}  // namespace diskfarm::server
