// The methods of ControlService that are about a drive's health.
#include "proto/text/values.h"
#include "server/codec/health.h"
#include "server/grpc/handlers.h"

namespace diskfarm::server {
namespace {

absl::StatusOr<v1::HealthReport> GetHealth(HostedDisk& disk,
                                           const v1::GetHealthRequest& /*request*/) {
  return ToReport(disk.unit().ObserveHealth());
}

void SetHealth(HostedDisk& disk, const v1::SetHealthRequest& request,
               const Reply<v1::HealthReport>& reply) {
  const absl::StatusOr<Duration> span = text::FromProto(request.advance(), "advance");
  if (!span.ok()) return reply(span.status());
  if (*span > Duration::zero() && !disk.unit().has_power())
    return reply(absl::FailedPreconditionError("no time passes for a disk without power"));
  if (request.has_health()) {
    if (absl::Status changed = disk.ChangeHealth(request.health()); !changed.ok())
      return reply(changed);
  }
  disk.unit().AdvanceHealth(*span);
  disk.unit().Save(Answer(reply, ToReport(disk.unit().ObserveHealth())));
}

void PredictFailure(HostedDisk& disk, const v1::PredictFailureRequest& /*request*/,
                    const Reply<Empty>& reply) {
  disk.unit().PredictFailure();
  disk.unit().Save(Answer(reply));
}

}  // namespace

void AddHealthService(Router& router) {
  router.Add(GetHealth);
  router.Add(SetHealth);
  router.Add(PredictFailure);
}

}  // namespace diskfarm::server
