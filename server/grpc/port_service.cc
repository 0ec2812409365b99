// The methods of ControlService that are about a target's ports.
#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "base/address.h"
#include "diskfarm/v1/controls.pb.h"
#include "proto/text/values.h"
#include "server/codec/convert.h"
#include "server/farm/iscsi_names.h"
#include "server/grpc/handlers.h"

namespace diskfarm::server {
namespace {

constexpr size_t kMaxHostBytes = 253;
constexpr Duration kDefaultLogoutPatience = std::chrono::seconds(10);
constexpr Duration kMaxLogoutPatience = std::chrono::seconds(UINT16_MAX);  // RFC 7143, 11.9.1.

absl::Status CheckPortNumber(const HostedDisk& disk, uint32_t port) {
  const size_t ports = disk.target().port_groups().size();
  if (port >= 1 && port <= ports) return absl::OkStatus();
  return BadField("port", absl::StrCat("must be from 1 to ", ports));
}

// Written anew from its parts, so that nothing but a host and a number reaches an initiator.
absl::StatusOr<std::string> ToRedirectionAddress(const std::string& typed) {
  const absl::StatusOr<Address> address = Address::Parse(typed);
  const bool is_sound = address.ok() && address->port != 0 && !address->host.empty() &&
                        address->host.size() <= kMaxHostBytes &&
                        address->host.find_first_of("[]") == std::string::npos &&
                        std::count(address->host.begin(), address->host.end(), ':') != 1;
  if (!is_sound) return BadField("login.address", Quoted(typed) + " is not HOST:PORT");
  return address->ToString();
}

// Nothing if logins are to be taken.
absl::StatusOr<std::optional<LoginAnswer>> ToLoginAnswer(const v1::LoginAnswer& asked) {
  const uint32_t status = asked.status();
  const bool redirects =
      status == v1::LOGIN_STATUS_MOVED_TEMPORARILY || status == v1::LOGIN_STATUS_MOVED_PERMANENTLY;
  const bool refuses = status >= v1::LOGIN_STATUS_INITIATOR_ERROR && status <= UINT16_MAX;
  if (status != 0 && !redirects && !refuses) {
    return BadField("login.status",
                    "must be 0x0101 or 0x0102 to redirect, or from 0x0200 to 0xFFFF to refuse");
  }
  if (redirects == asked.address().empty())
    return BadField("login.address", redirects ? "is needed to redirect" : "is only to redirect");
  std::optional<LoginAnswer> answer;
  if (status != 0) answer = LoginAnswer{static_cast<uint16_t>(status), "", asked.count()};
  if (redirects) {
    DISKFARM_ASSIGN_OR_RETURN(answer->address, ToRedirectionAddress(asked.address()));
  }
  return answer;
}

void DescribeLink(const HostedTarget& target, v1::Port& port) {
  const Link& link = target.link(port.port());
  port.set_iscsi_name(PortName{target.name(), port.port()}.Iqn());
  port.set_silent(link.is_silent());
  port.set_held_logins(link.held_login_count());
  if (const std::optional<LoginAnswer> answer = link.login_answer()) {
    port.mutable_login()->set_status(answer->status);
    port.mutable_login()->set_address(answer->address);
    port.mutable_login()->set_count(answer->count);
  }
}

absl::StatusOr<v1::ListPortsResponse> ListPorts(HostedDisk& disk,
                                                const v1::ListPortsRequest& /*request*/) {
  v1::ListPortsResponse response;
  for (const engine::Port& port : disk.unit().target().ports()) {
    const engine::GroupState group = disk.unit().device().ports.StateOf(port.group);
    v1::Port& listed = *response.add_ports();
    listed.set_port(response.ports_size());
    listed.set_group(port.group);
    listed.set_up(port.up);
    listed.set_state(ToApi(group.state));
    listed.set_preferred(group.preferred);
    *listed.mutable_transition()->mutable_duration() = text::ToProto(group.usual.length);
    listed.mutable_transition()->set_fails(group.usual.fails);
    DescribeLink(disk.target(), listed);
  }
  return response;
}

// It changes nothing if it fails.
absl::Status ChangeGroup(engine::LogicalUnit& unit, uint16_t group,
                         const v1::SetPortRequest& request) {
  const auto state = FromApi<engine::AccessState>(request.state());
  std::optional<engine::TransitionStyle> style;
  if (request.has_transition()) {
    if (state == engine::AccessState::kTransitioning)
      return BadField("transition", "needs a state in which it ends");
    DISKFARM_ASSIGN_OR_RETURN(const Duration length,
                              text::FromProto(request.transition().duration(), "transition"));
    const Duration usual = unit.device().ports.StateOf(group).usual.length;
    style = {request.transition().has_duration() ? length : usual, request.transition().fails()};
  }
  if (request.is_explicit() && !state) return BadField("explicit", "needs a state");
  if (request.is_explicit() && unit.device().spec().failover == engine::Failover::kImplicit)
    return BadField("explicit", "the disk was created with failover implicit");
  if (request.has_preferred()) unit.SetPreferred(group, request.preferred());
  if (state) {
    unit.SetAccessState(group,
                        {.to = *state, .is_explicit = request.is_explicit(), .style = style});
  } else if (style) {
    unit.SetUsualTransition(group, *style);
  }
  return absl::OkStatus();
}

// A link belongs to the target, so each of its disks has the event.
void TraceLinkChange(engine::Target& target, const v1::SetPortRequest& request) {
  const std::string port = absl::StrCat("port ", request.port());
  for (const auto& [lun, unit] : target.units()) {
    if (request.has_up()) unit->trace().RecordChange(request.up() ? "link up" : "link down", port);
    if (request.silence()) unit->trace().RecordChange("link silent", port);
    if (request.has_login()) unit->trace().RecordChange("answer to logins changed", port);
  }
}

absl::StatusOr<v1::ListPortsResponse> ChangePort(HostedDisk& disk,
                                                 const v1::SetPortRequest& request) {
  DISKFARM_RETURN_IF_ERROR(CheckPortNumber(disk, request.port()));
  if (request.silence() && request.has_up()) return BadField("silence", "cannot go with up");
  DISKFARM_ASSIGN_OR_RETURN(std::optional<LoginAnswer> answer, ToLoginAnswer(request.login()));

  engine::Target& target = disk.unit().target();
  DISKFARM_RETURN_IF_ERROR(ChangeGroup(disk.unit(), target.port(request.port()).group, request));
  Link& link = disk.target().link(request.port());
  if (request.has_login() || request.up()) link.SetLoginAnswer(std::move(answer));
  if (request.has_up()) {
    // In this order, so that nothing which the silence has held runs on a port that goes down.
    target.SetPortUp(request.port(), request.up());
    link.EndSilence();
  }
  if (request.silence()) link.Silence();
  TraceLinkChange(target, request);
  return ListPorts(disk, {});
}

void SetPort(HostedDisk& disk, const v1::SetPortRequest& request,
             const Reply<v1::ListPortsResponse>& reply) {
  reply(ChangePort(disk, request));
}

absl::StatusOr<Disturbance> ToDisturbance(const v1::DisturbSessionsRequest& request) {
  if (request.has_patience() && request.disturbance() != v1::DISTURBANCE_LOGOUT)
    return BadField("patience", "is only for a logout");
  switch (request.disturbance()) {
    case v1::DISTURBANCE_BAD_HEADER_DIGEST:
      return Disturbance{Disturbance::Kind::kBadHeaderDigest};
    case v1::DISTURBANCE_BAD_DATA_DIGEST:
      return Disturbance{Disturbance::Kind::kBadDataDigest};
    case v1::DISTURBANCE_LOGOUT:
      break;
    default:
      return BadField("disturbance", "is needed");
  }
  Disturbance logout = {Disturbance::Kind::kLogout, kDefaultLogoutPatience};
  if (request.has_patience()) {
    DISKFARM_ASSIGN_OR_RETURN(logout.patience, text::FromProto(request.patience(), "patience"));
  }
  if (logout.patience > kMaxLogoutPatience) return BadField("patience", "must be at most 65535s");
  return logout;
}

absl::StatusOr<v1::DisturbSessionsResponse> DisturbSessions(
    HostedDisk& disk, const v1::DisturbSessionsRequest& request) {
  DISKFARM_RETURN_IF_ERROR(CheckPortNumber(disk, request.port()));
  DISKFARM_ASSIGN_OR_RETURN(const Disturbance disturbance, ToDisturbance(request));
  // The portal keeps iSCSI names in lower case.
  const std::string initiator = absl::AsciiStrToLower(request.initiator());
  bool has_session = false;
  v1::DisturbSessionsResponse response;
  for (const auto& session : disk.target().link(request.port()).Sessions()) {
    if (!initiator.empty() && !session->name.IsCalled(initiator)) continue;
    has_session = true;
    if (session->disturb(disturbance)) response.set_sessions(response.sessions() + 1);
  }
  if (response.sessions() > 0) return response;
  const std::string none =
      absl::StrCat("port ", request.port(), " has no iSCSI session",
                   initiator.empty() ? "" : " of " + Quoted(request.initiator()));
  if (!has_session || disturbance.kind == Disturbance::Kind::kLogout)
    return absl::NotFoundError(none);
  return absl::FailedPreconditionError(absl::StrCat(
      none, " that has negotiated ",
      disturbance.kind == Disturbance::Kind::kBadHeaderDigest ? "HeaderDigest" : "DataDigest",
      "=CRC32C"));
}

}  // namespace

void AddPortService(Router& router) {
  // What waits at a silent port may be just what has flooded the namespace.
  router.Add(SetPort, {.is_never_refused = true});
  router.Add(ListPorts);
  router.Add(DisturbSessions);
}

}  // namespace diskfarm::server
