#include "absl/strings/str_cat.h"
#include "base/files.h"
#include "command.h"
#include "diskfarm/scsi.h"
#include "proto/methods.h"
#include "proto/text/values.h"

namespace diskfarm::cli {
namespace {

using Kind = Argument::Kind;

// The disk tells of too little data by a sense code, and of too much only by the residual.
void TellOfWrongLength(const v1::Command& command, const v1::CommandResult& result) {
  const auto given = static_cast<int64_t>(command.data_out().size());
  const std::string has = absl::StrCat("diskfarm: --data-out has ", given, " bytes, and the CDB ");
  if (result.rule() == "Q9") {
    PrintNote(has + "asks for another length");
  } else if (result.has_status() && result.status() == scsi::kGood && given > 0 &&
             result.data().empty() && result.residual() > 0) {
    PrintNote(absl::StrCat(has, "takes only ", given - result.residual()));
  }
}

absl::Status RunCdb(Invocation& call) {
  auto& request = call.request<v1::RunCommandRequest>();
  if (call.Has("--no-autosense")) request.mutable_initiator()->set_autosense(false);
  if (call.Has("--data-out")) {
    DISKFARM_ASSIGN_OR_RETURN(*request.mutable_command()->mutable_data_out(),
                              text::ReadFile(call.Value("--data-out"), kMaxDataBytes));
  }
  DISKFARM_ASSIGN_OR_RETURN(const auto result, call.client.Call<v1::CommandResult>(request));
  call.exit_code = result.has_status() && result.status() == scsi::kGood ? 0 : 1;
  if (call.json) {
    PrintJson(result);
  } else {
    PrintLine(scsi::Describe(result));
    if (result.residual() != 0) PrintLine(absl::StrCat("residual ", result.residual()));
    if (!call.Has("--save")) PrintHexDump(result.data());
    if (result.sense().key() == scsi::kUnitAttention && result.sense().asc() == 0x29) {
      PrintNote(
          "A disk tells each initiator once of a power-on or reset, and did not run the command: "
          "send it again.");
    }
  }
  TellOfWrongLength(request.command(), result);
  return call.Has("--save") ? text::ReplaceFile(call.Value("--save"), result.data())
                            : absl::OkStatus();
}

absl::Status RunFunction(Invocation& call) {
  DISKFARM_ASSIGN_OR_RETURN(const auto result, call.client.Call<v1::FunctionResult>(*call.message));
  call.exit_code = result.response() <= v1::RESPONSE_SUCCEEDED ? 0 : 1;
  const std::string information =
      result.information() == 0
          ? ""
          : absl::StrCat(", information ", absl::Hex(result.information(), absl::kZeroPad6));
  call.json ? PrintJson(result) : PrintLine(text::Word(result.response()) + information);
  return absl::OkStatus();
}

}  // namespace

void AddScsiCommands(Commands& commands) {
  const Argument initiator = {"--initiator", "initiator.name", "Who sends it (default)"};
  const Argument port = {"--port", "initiator.port", "Through which target port (1)"};
  commands.insert(
      commands.end(),
      {
          {"cdb",
           "Send one SCSI command; exits 0 on GOOD, 1 on any other outcome and 2 if the call fails",
           "db '28 00 00000064 00 0001 00'",
           Fills<v1::RunCommandRequest>(),
           {DiskArgument(),
            {"HEX...", "command.cdb", "The CDB"},
            initiator,
            port,
            {"--attribute", "command.attribute", "simple, ordered, head-of-queue, aca or untagged"},
            {"--tag", "command.tag", "Its tag"},
            {"--lun", "command.lun", "Another LUN of the disk's target"},
            {"--data-in", "command.data_in_length",
             "The size of the buffer for its reply (as needed)"},
            {"--data-out", "", "A file that is sent to the disk, or - for standard input",
             Kind::kValue},
            {"--save", "", "A file for its reply", Kind::kValue},
            {"--no-autosense", "", "A new nexus keeps sense for REQUEST SENSE", Kind::kSwitch},
            {"--device-id", "initiator.device_id", "A new nexus's number for third-party RESERVE"},
            {"--skip-power-on", "initiator.skip_power_on_attention",
             "Spare a new nexus the power-on unit attention"},
            {"--no-disconnect", "command.no_disconnect", "It lacks the disconnect privilege"},
            {"--bus-error", "command.bus_error", "parity or initiator-detected"}},
           RunCdb,
           kExitOnError,
           /*may_be_held=*/true},
          {"tmf",
           "Send a task management function; exits 1 if it is refused",
           "db abort-task --initiator host-a --tag 7",
           Fills<v1::RunFunctionRequest>(),
           {DiskArgument(),
            {"FUNCTION", "request.function",
             "abort-task, abort-task-set, clear-aca, clear-task-set, lu-reset, nexus-reset, "
             "query-task, query-task-set, query-async-event, target-reset or hard-reset"},
            initiator,
            port,
            {"--tag", "request.tag", "The command that is meant (the untagged one)"},
            {"--lun", "request.lun", "Another LUN of the disk's target"}},
           RunFunction,
           kExitOnError,
           /*may_be_held=*/true},
          {"initiator detach",
           "End an initiator's nexuses, as if its cable were pulled",
           "db host-a",
           Fills<v1::DetachInitiatorRequest>(),
           {DiskArgument(),
            {"NAME", "initiator", "The initiator"},
            {"--port", "port", "Only through this port"}},
           SendQuietly},
      });
}

}  // namespace diskfarm::cli
