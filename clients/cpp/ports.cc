// The part of Disk that steers its target's ports.
#include "base/status_macros.h"
#include "diskfarm/disk.h"
#include "proto/text/values.h"

namespace diskfarm {
namespace {

template <typename Request = v1::SetPortRequest>
Request AboutPort(const std::string& disk, uint32_t port) {
  Request request;
  request.set_disk(disk);
  request.set_port(port);
  return request;
}

}  // namespace

absl::StatusOr<std::vector<v1::Port>> Disk::Ports() const {
  v1::ListPortsRequest request;
  request.set_disk(name());
  DISKFARM_ASSIGN_OR_RETURN(const auto listed, client_.Call<v1::ListPortsResponse>(request));
  return std::vector<v1::Port>(listed.ports().begin(), listed.ports().end());
}

absl::Status Disk::SetPortUp(uint32_t port, bool up) const {
  auto request = AboutPort(name(), port);
  request.set_up(up);
  return client_.Do(request);
}

absl::Status Disk::SetPortState(uint32_t port, v1::AccessState state) const {
  auto request = AboutPort(name(), port);
  request.set_state(state);
  return client_.Do(request);
}

absl::Status Disk::SetPortTransition(uint32_t port, v1::AccessState state,
                                     std::chrono::nanoseconds duration, bool fails) const {
  auto request = AboutPort(name(), port);
  request.set_state(state);
  *request.mutable_transition()->mutable_duration() = text::ToProto(duration);
  request.mutable_transition()->set_fails(fails);
  return client_.Do(request);
}

absl::Status Disk::SetPortPreferred(uint32_t port, bool preferred) const {
  auto request = AboutPort(name(), port);
  request.set_preferred(preferred);
  return client_.Do(request);
}

absl::Status Disk::SilencePort(uint32_t port) const {
  auto request = AboutPort(name(), port);
  request.set_silence(true);
  return client_.Do(request);
}

absl::Status Disk::RefuseLogins(uint32_t port, uint32_t status, uint32_t count) const {
  if (status == 0) return absl::InvalidArgumentError("status: zero is no refusal");
  auto request = AboutPort(name(), port);
  request.mutable_login()->set_status(status);
  request.mutable_login()->set_count(count);
  return client_.Do(request);
}

absl::Status Disk::RedirectLogins(uint32_t port, const std::string& address, bool permanent,
                                  uint32_t count) const {
  auto request = AboutPort(name(), port);
  v1::LoginAnswer& answer = *request.mutable_login();
  answer.set_status(permanent ? v1::LOGIN_STATUS_MOVED_PERMANENTLY
                              : v1::LOGIN_STATUS_MOVED_TEMPORARILY);
  answer.set_address(address);
  answer.set_count(count);
  return client_.Do(request);
}

absl::StatusOr<uint32_t> Disk::DisturbSessions(
    uint32_t port, v1::Disturbance disturbance, const std::string& initiator,
    std::optional<std::chrono::nanoseconds> patience) const {
  auto request = AboutPort<v1::DisturbSessionsRequest>(name(), port);
  request.set_disturbance(disturbance);
  request.set_initiator(initiator);
  if (patience) *request.mutable_patience() = text::ToProto(*patience);
  DISKFARM_ASSIGN_OR_RETURN(const auto response,
                            client_.Call<v1::DisturbSessionsResponse>(request));
  return response.sessions();
}

}  // namespace diskfarm
