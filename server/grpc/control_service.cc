#include "absl/strings/str_cat.h"
#include "diskfarm/v1/controls.pb.h"
#include "proto/text/values.h"
#include "server/codec/convert.h"
#include "server/grpc/handlers.h"

namespace diskfarm::server {
namespace {

// Keeps every time far from overflowing.
constexpr Duration kLatestTime = 100 * text::kMaxDuration;

absl::StatusOr<v1::Mode> GetMode(HostedDisk& disk, const v1::GetModeRequest& /*request*/) {
  const engine::Device& device = disk.unit().device();
  v1::Mode mode;
  for (const engine::ModeField& field : engine::kModeFields) {
    if (!field.IsIn(device.modes.current())) continue;
    v1::ModeField& listed = *mode.add_fields();
    listed.set_name(field.name);
    listed.set_value(field.Get(device.modes.current()));
    listed.set_saved(field.Get(device.modes.saved()));
    listed.set_default_value(field.Get(device.profile().mode_defaults));
    listed.set_changeable(field.Get(device.profile().mode_changeable) != 0);
  }
  return mode;
}

void SetMode(HostedDisk& disk, const v1::SetModeRequest& request, const Reply<v1::Mode>& reply) {
  disk.unit().SetModeValues(
      {request.values().begin(), request.values().end()}, request.save(),
      [kept = disk.shared_from_this(), reply](const absl::Status& status) {
        reply(!status.ok() ? status : kept->running() ? GetMode(*kept, {}) : kept->Gone());
      });
}

absl::StatusOr<Empty> SetCondition(HostedDisk& disk, const v1::SetConditionRequest& request) {
  const auto condition = FromApi<engine::Condition>(request.condition());
  if (!condition) return BadField("condition", "is needed");
  std::optional<Duration> length;
  if (request.has_duration()) {
    DISKFARM_ASSIGN_OR_RETURN(length, text::FromProto(request.duration(), "duration"));
  }
  DISKFARM_RETURN_IF_ERROR(disk.unit().SetCondition(*condition, length));
  return Empty();
}

absl::StatusOr<Empty> SetReordering(HostedDisk& disk, const v1::SetReorderingRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const engine::ShuffleOptions options, ToShuffle(request.reordering()));
  disk.unit().SetShuffle(options);
  return Empty();
}

absl::StatusOr<Empty> RaiseUnitAttention(HostedDisk& disk,
                                         const v1::RaiseUnitAttentionRequest& request) {
  if (!request.has_sense()) return BadField("sense", "is needed");
  DISKFARM_ASSIGN_OR_RETURN(engine::SenseCode code, ToCode(request.sense()));
  if (request.sense().key() != 0 && code.key != engine::SenseKey::kUnitAttention)
    return BadField("sense", "a unit attention has key 6");
  code.key = engine::SenseKey::kUnitAttention;
  if (disk.unit().RaiseAttention(code, request.initiator()) > 0 || request.initiator().empty())
    return Empty();
  return absl::NotFoundError(
      absl::StrCat("disk ", disk.name().id, " knows no initiator ", Quoted(request.initiator())));
}

void ResetDisk(HostedDisk& disk, const v1::ResetDiskRequest& request, const Reply<Empty>& reply) {
  const auto kind =
      FromApi<engine::ResetKind>(request.kind()).value_or(engine::ResetKind::kLogicalUnit);
  engine::Target& target = disk.unit().target();
  if (kind == engine::ResetKind::kLogicalUnit) {
    disk.unit().Reset(kind);
  } else {
    target.Reset(kind, nullptr);
  }
  target.AfterAnswers([reply] { reply(Empty()); });
}

void CleanDisk(HostedDisk& disk, const v1::CleanDiskRequest& /*request*/,
               const Reply<Empty>& reply) {
  disk.target().RestoreLinks();  // What they have held runs in a later turn.
  disk.unit().Clean(Answer(reply));
}

absl::StatusOr<v1::AdvanceClockResponse> AdvanceClock(HostedDisk& disk,
                                                      const v1::AdvanceClockRequest& request) {
  ManualClock* clock = disk.manual_clock();
  if (clock == nullptr)
    return absl::FailedPreconditionError(
        absl::StrCat("disk ", disk.name().id, " was not created with a manual clock"));
  DISKFARM_ASSIGN_OR_RETURN(const Duration span, text::FromProto(request.duration(), "duration"));
  if (clock->Now() + span > kLatestTime) return BadField("duration", "a clock stops at 100 years");
  clock->Advance(span);
  disk.unit().ObserveHealth();  // So that the hours are saved.
  v1::AdvanceClockResponse response;
  *response.mutable_now() = text::ToProto(clock->Now());
  return response;
}

}  // namespace

void AddControlService(Router& router) {
  router.Add(GetMode);
  router.Add(SetMode);
  router.Add(SetCondition);
  router.Add(SetReordering);
  router.Add(RaiseUnitAttention);
  router.Add(ResetDisk);
  router.Add(CleanDisk);
  router.Add(AdvanceClock);
}

}  // namespace diskfarm::server
