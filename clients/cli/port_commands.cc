#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "command.h"
#include "diskfarm/v1/controls.pb.h"
#include "proto/text/values.h"

namespace diskfarm::cli {
namespace {

// "normal", "not-found", or "moved-temporarily to 10.0.0.2:3260 (2 more)".
std::string DescribeLogins(const v1::Port& port) {
  if (!port.has_login()) return "normal";
  const v1::LoginAnswer& answer = port.login();
  std::string words =
      text::EnumWord(v1::LoginStatus_descriptor(), static_cast<int>(answer.status()));
  if (words.empty()) words = absl::StrFormat("0x%04X", answer.status());
  if (!answer.address().empty()) absl::StrAppend(&words, " to ", answer.address());
  if (answer.count() > 0) absl::StrAppend(&words, " (", answer.count(), " more)");
  return words;
}

const char* DescribeLink(const v1::Port& port) {
  if (port.silent()) return port.up() ? "silent" : "down,silent";
  return port.up() ? "up" : "down";
}

// "preferred, changes take 5s, changes fail", or "-".
std::string DescribeGroup(const v1::Port& port) {
  const google::protobuf::Duration& length = port.transition().duration();
  std::vector<std::string> words;
  if (port.preferred()) words.emplace_back("preferred");
  if (length.seconds() != 0 || length.nanos() != 0)
    words.push_back("changes take " + text::FormatDuration(length));
  if (port.transition().fails()) words.emplace_back("changes fail");
  return words.empty() ? "-" : absl::StrJoin(words, ", ");
}

void PrintPorts(const v1::ListPortsResponse& listed) {
  Table rows = {{"PORT", "GROUP", "LINK", "STATE", "ISCSI-NAME", "LOGINS", "ALUA"}};
  for (const v1::Port& it : listed.ports()) {
    rows.push_back({absl::StrCat(it.port()), absl::StrCat(it.group()), DescribeLink(it),
                    text::Word(it.state()), it.iscsi_name(), DescribeLogins(it),
                    DescribeGroup(it)});
  }
  PrintTable(rows);
}

Handler SetLink(bool up) {
  return [up](Invocation& call) {
    call.request<v1::SetPortRequest>().set_up(up);
    return Send(PrintPorts)(call);
  };
}

absl::Status SilencePort(Invocation& call) {
  call.request<v1::SetPortRequest>().set_silence(true);
  return Send(PrintPorts)(call);
}

absl::Status SetUsualTransition(Invocation& call) {
  const v1::SetPortRequest& request = call.request<v1::SetPortRequest>();
  if (!request.has_transition() && !request.has_preferred())
    return absl::InvalidArgumentError("give --transition, --fail or --preferred");
  return Send(PrintPorts)(call);
}

absl::StatusOr<uint32_t> ParseRefusal(const std::string& typed) {
  const google::protobuf::EnumDescriptor* statuses = v1::LoginStatus_descriptor();
  const uint64_t status =
      text::ParseNumber(typed).value_or(text::ParseEnum(statuses, typed).value_or(0));
  if (status >= v1::LOGIN_STATUS_INITIATOR_ERROR && status <= UINT16_MAX)
    return static_cast<uint32_t>(status);
  std::string names;
  for (int i = 0; i < statuses->value_count(); ++i) {
    const int number = statuses->value(i)->number();
    if (number >= v1::LOGIN_STATUS_INITIATOR_ERROR)
      absl::StrAppend(&names, text::EnumWord(statuses, number), ", ");
  }
  return text::IsNot(typed, "a refusal: " + names + "or a number from 0x0200 to 0xFFFF");
}

absl::Status RefuseLogins(Invocation& call) {
  const absl::StatusOr<uint32_t> status =
      ParseRefusal(call.Has("[STATUS]") ? call.Value("[STATUS]") : "service-unavailable");
  if (!status.ok())
    return absl::InvalidArgumentError(absl::StrCat("STATUS: ", status.status().message()));
  call.request<v1::SetPortRequest>().mutable_login()->set_status(*status);
  return Send(PrintPorts)(call);
}

absl::Status RedirectLogins(Invocation& call) {
  call.request<v1::SetPortRequest>().mutable_login()->set_status(
      call.Has("--permanent") ? v1::LOGIN_STATUS_MOVED_PERMANENTLY
                              : v1::LOGIN_STATUS_MOVED_TEMPORARILY);
  return Send(PrintPorts)(call);
}

void PrintDisturbed(const v1::DisturbSessionsResponse& response) {
  PrintLine(absl::StrCat("Disturbed ", response.sessions(),
                         response.sessions() == 1 ? " session" : " sessions"));
}

absl::Status AskForLogout(Invocation& call) {
  call.request<v1::DisturbSessionsRequest>().set_disturbance(v1::DISTURBANCE_LOGOUT);
  return Send(PrintDisturbed)(call);
}

absl::Status SendBadDigest(Invocation& call) {
  const std::string digest = call.Value("DIGEST");
  const bool is_header = text::SameWord(digest, "header");
  if (!is_header && !text::SameWord(digest, "data")) return text::IsNot(digest, "header or data");
  call.request<v1::DisturbSessionsRequest>().set_disturbance(
      is_header ? v1::DISTURBANCE_BAD_HEADER_DIGEST : v1::DISTURBANCE_BAD_DATA_DIGEST);
  return Send(PrintDisturbed)(call);
}

}  // namespace

void AddPortCommands(Commands& commands) {
  const Argument disk = DiskArgument();
  const Argument port = {"PORT", "port", "The target port, from 1"};
  const Argument preferred = {"--preferred", "preferred",
                              "Set the group's preferred bit; --preferred=false clears it"};
  const Argument count = {"--count", "login.count", "Only for so many logins (all)"};
  const Argument initiator = {"--initiator", "initiator", "Only this initiator's sessions"};
  commands.insert(
      commands.end(),
      {
          {"port list",
           "List the ports of a disk's target",
           "db",
           Fills<v1::ListPortsRequest>(),
           {disk},
           Send(PrintPorts)},
          {"port down",
           "End a port's nexuses, and refuse new ones",
           "db 2",
           Fills<v1::SetPortRequest>(),
           {disk, port},
           SetLink(false)},
          {"port up",
           "Let a port answer, and take nexuses and logins again",
           "db 2",
           Fills<v1::SetPortRequest>(),
           {disk, port},
           SetLink(true)},
          {"port state",
           "Set the ALUA state of a port's group",
           "db 2 standby --transition 5s",
           Fills<v1::SetPortRequest>(),
           {disk,
            port,
            {"STATE", "state",
             "optimized, non-optimized, standby, unavailable, offline or transitioning"},
            {"--transition", "transition.duration", "Pass through transitioning for this long"},
            {"--fail", "transition.fails", "Then fail, and become unavailable"},
            {"--explicit", "is_explicit", "As if another host had asked for it"},
            preferred},
           Send(PrintPorts)},
          {"port alua",
           "Set how a port's group changes its state from now on, also when a host asks",
           "db 2 --transition 5s --preferred",
           Fills<v1::SetPortRequest>(),
           {disk,
            port,
            {"--transition", "transition.duration", "Each change takes this long"},
            {"--fail", "transition.fails", "Each change fails; --transition alone ends that"},
            preferred},
           SetUsualTransition},
          {"port silence",
           "Make a port stop answering and close nothing, as a pulled cable does",
           "db 2",
           Fills<v1::SetPortRequest>(),
           {disk, port},
           SilencePort},
          {"port refuse",
           "Refuse a port's iSCSI logins",
           "db 2 out-of-resources --count 3",
           Fills<v1::SetPortRequest>(),
           {disk,
            port,
            {"[STATUS]", "",
             "A name such as auth-failure, or a number such as 0x0203 (service-unavailable)",
             Argument::Kind::kValue},
            count},
           RefuseLogins},
          {"port redirect",
           "Send a port's iSCSI logins to another portal",
           "db 2 127.0.0.1:3261",
           Fills<v1::SetPortRequest>(),
           {disk,
            port,
            {"ADDRESS", "login.address", "The portal, as HOST:PORT"},
            {"--permanent", "", "Say that the target has moved for good", Argument::Kind::kSwitch},
            count},
           RedirectLogins},
          {"port logout",
           "Ask a port's iSCSI sessions to log out, and drop those that do not",
           "db 2 --patience 5s",
           Fills<v1::DisturbSessionsRequest>(),
           {disk, port, {"--patience", "patience", "How long they are given (10s)"}, initiator},
           AskForLogout},
          {"port bad-digest",
           "Spoil the next digest to each of a port's iSCSI sessions",
           "db 2 header",
           Fills<v1::DisturbSessionsRequest>(),
           {disk, port, {"DIGEST", "", "header or data", Argument::Kind::kValue}, initiator},
           SendBadDigest},
      });
}

}  // namespace diskfarm::cli
