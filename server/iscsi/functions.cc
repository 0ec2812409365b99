// Task management: RFC 7143, 11.5 and 11.6, and RFC 7144, section 6 (T12).
#include "server/iscsi/session.h"

namespace diskfarm::iscsi {
namespace {

using enum engine::TmfFunction;

constexpr uint8_t kTaskReassign = 8;
constexpr std::array<std::optional<engine::TmfFunction>, 13> kFunctions = {
    std::nullopt,      kAbortTask,   kAbortTaskSet,   kClearAca,    kClearTaskSet,
    kLogicalUnitReset, kTargetReset, kHardReset,      std::nullopt, kQueryTask,
    kQueryTaskSet,     kNexusReset,  kQueryAsyncEvent};

enum Response : uint8_t {
  kComplete = 0,
  kNoSuchTask = 1,
  kNoSuchLun = 2,
  kReassignNotSupported = 4,
  kNotSupported = 5,
  kSucceeded = 7,
  kRejected = 255,
};

Response CodeOf(engine::TmfResponse response) {
  switch (response) {
    case engine::TmfResponse::kComplete:
      return kComplete;
    case engine::TmfResponse::kSucceeded:
      return kSucceeded;
    case engine::TmfResponse::kIncorrectLun:
      return kNoSuchLun;
    case engine::TmfResponse::kRejected:
    case engine::TmfResponse::kOverlappedTag:  // A response of SAS, which iSCSI lacks.
      break;
  }
  return kRejected;
}

bool AbortsCommands(engine::TmfFunction function) {
  return function != kClearAca && function != kQueryTask && function != kQueryTaskSet &&
         function != kQueryAsyncEvent;
}

Header ResponseTo(const Header& request, Response code) {
  Header response(Opcode::kFunctionResponse, kFinal, request.task_tag());
  response.bytes[2] = code;
  return response;
}

}  // namespace

void Session::OnFunction(const Header& request) {
  const uint8_t code = request.flags() & 0x7F;
  const std::optional<engine::TmfFunction> function =
      code < kFunctions.size() ? kFunctions[code] : std::nullopt;
  if (!function)
    return Send(Numbered(
        ResponseTo(request, code == kTaskReassign ? kReassignNotSupported : kNotSupported), true));
  engine::Tmf tmf = {*function, engine::DecodeLun(request.lun())};
  const uint32_t referenced = request.Get(Field::kReferencedTag);
  if ((function == kAbortTask || function == kQueryTask) && !untagged_.contains(referenced))
    tmf.tag = referenced;
  nexus_->Manage(
      tmf, [self = SharedAs<Session>(), request, function = *function](engine::TmfResult result) {
        self->RespondToFunction(request, function, result);
      });
}

void Session::RespondToFunction(const Header& request, engine::TmfFunction function,
                                engine::TmfResult result) {
  Response code = CodeOf(result.response);
  if (code == kComplete && AbortsCommands(function)) {
    // A status that still waits for its write's data must not follow this response.
    const size_t dropped = std::erase_if(transfers_, [&](const auto& entry) {
      return entry.second.ended &&
             (ReachesAllUnits(function) || entry.second.command.lun == request.lun()) &&
             (function != kAbortTask || entry.first == request.Get(Field::kReferencedTag));
    });
    SolicitWaiting();
    if (function == kAbortTask && !result.found_task && dropped == 0) code = kNoSuchTask;
  }
  Header response = ResponseTo(request, code);
  StoreBig(response.bytes, 8, 3, result.information);
  Send(Numbered(response, true));
  if (code != kComplete) return;
  if (function == kNexusReset) CloseGracefully();
  if (function != kHardReset) return;
  // X11: a cold reset also closes every connection.
  lane().Post([target = target_] {
    engine::Target* const device = target->engine();
    if (device == nullptr) return;
    device->DetachIf([&](const engine::NexusName& name) {
      return device->FindNexus(name)->options().needs_live_target;
    });
  });
}

}  // namespace diskfarm::iscsi
