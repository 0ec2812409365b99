#include "server/grpc/command_messages.h"

#include "absl/strings/ascii.h"
#include "base/status_macros.h"
#include "engine/scsi/names.h"
#include "proto/methods.h"
#include "server/codec/convert.h"

namespace diskfarm::server {
namespace {

constexpr size_t kMaxInitiatorName = 223;
constexpr uint64_t kFirstChosenTag = uint64_t{1} << 63;

}  // namespace

absl::StatusOr<engine::NexusName> NameOf(const v1::Initiator& initiator) {
  const std::string& name = initiator.name();
  // With no comma, no name is that of an iSCSI initiator port.
  if (name.size() > kMaxInitiatorName || !std::all_of(name.begin(), name.end(), [](char c) {
        return absl::ascii_isgraph(c) && c != ',';
      })) {
    return BadField("initiator.name",
                    "must be at most 223 printable ASCII characters, without spaces or commas");
  }
  DISKFARM_RETURN_IF_ERROR(
      CheckAtMost("initiator.port", initiator.port(), engine::Target::kMaxPorts));
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("initiator.device_id", initiator.device_id(), 0xFF));
  return engine::NexusName{name.empty() ? "default" : name,
                           static_cast<uint16_t>(std::max(initiator.port(), 1U))};
}

absl::StatusOr<std::shared_ptr<engine::Nexus>> AttachTo(HostedDisk& disk,
                                                        const v1::Initiator& initiator,
                                                        Callback<> on_lost, bool shares_power) {
  DISKFARM_ASSIGN_OR_RETURN(const engine::NexusName name, NameOf(initiator));
  engine::NexusOptions options = {.autosense = !initiator.has_autosense() || initiator.autosense(),
                                  .max_transfer_bytes = kMaxDataBytes,
                                  .needs_power = shares_power};
  if (initiator.has_device_id()) options.device_id = initiator.device_id();
  engine::Target& target = disk.unit().target();
  DISKFARM_ASSIGN_OR_RETURN(auto nexus, disk.target().Attach(name, options, std::move(on_lost)));
  if (initiator.skip_power_on_attention()) {
    for (const auto& [lun, unit] : target.units())
      unit->ForgetAttention(name, engine::kPowerOnOccurred);
  }
  return nexus;
}

absl::Status Validate(const v1::Command& command) {
  if (command.cdb().empty() || command.cdb().size() > engine::kMaxCdbBytes)
    return BadField("cdb", "must be 1 to 260 bytes");
  if (!v1::Attribute_IsValid(command.attribute()) || !v1::BusError_IsValid(command.bus_error()))
    return CheckEnums(command);
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("data_in_length", command.data_in_length(), kMaxDataBytes));
  DISKFARM_RETURN_IF_ERROR(
      CheckAtMost("data_out's length", command.data_out().size(), kMaxDataBytes));
  return CheckAtMost("lun", command.lun(), engine::kMaxLun);
}

absl::Status Validate(const v1::TaskManagement& function) {
  if (function.function() == v1::FUNCTION_UNSPECIFIED) return BadField("function", "is needed");
  DISKFARM_RETURN_IF_ERROR(CheckEnums(function));
  return CheckAtMost("lun", function.lun(), engine::kMaxLun);
}

engine::Command ToCommand(const HostedDisk& disk, const v1::Command& command) {
  const engine::CommandId id = disk.target().NextCommandId();
  engine::Command out = {
      .id = id,
      .lun = command.has_lun() ? command.lun() : disk.lun(),
      .tag = command.has_tag() ? command.tag() : kFirstChosenTag + id,
      .tag_is_chosen = !command.has_tag() && command.attribute() != v1::ATTRIBUTE_UNTAGGED,
      .attribute =
          FromApi<engine::Attribute>(command.attribute()).value_or(engine::Attribute::kSimple),
      .cdb = {command.cdb().begin(), command.cdb().end()},
      .data_in_length =
          command.has_data_in_length() ? command.data_in_length() : uint32_t{kMaxDataBytes},
      .data_out_length = static_cast<uint32_t>(command.data_out().size()),
      .data_out = ToBytes(AsBytes(command.data_out())),
      .no_disconnect = command.no_disconnect()};
  if (command.bus_error() == v1::BUS_ERROR_PARITY) out.bus_error = engine::kParityError;
  if (command.bus_error() == v1::BUS_ERROR_INITIATOR_DETECTED)
    out.bus_error = engine::kInitiatorDetectedError;
  return out;
}

engine::Tmf ToTmf(const HostedDisk& disk, const v1::TaskManagement& function) {
  engine::Tmf tmf = {FromApi<engine::TmfFunction>(function.function()).value(),
                     function.has_lun() ? function.lun() : disk.lun()};
  if (function.has_tag()) tmf.tag = function.tag();
  if (function.has_own_tag()) tmf.own_tag = function.own_tag();
  return tmf;
}

void FillResult(const engine::Completion& completion, Buffers buffers, v1::CommandResult& result) {
  result.set_aborted(!completion.status);
  if (completion.status) {
    result.set_status(static_cast<uint32_t>(*completion.status));
    result.set_status_name(std::string(engine::StatusName(*completion.status)));
  }
  if (const std::optional<engine::Sense> sense = engine::DecodeSense(completion.sense)) {
    result.set_raw_sense(completion.sense.data(), completion.sense.size());
    *result.mutable_sense() = ToProto(*sense);
  }
  if (!completion.data.empty()) result.set_data(completion.data.data(), completion.data.size());
  const auto needed = static_cast<int64_t>(completion.transfer_bytes);
  const bool went_out = completion.transfers_out || (needed == 0 && buffers.out > 0);
  const int64_t fitted =
      std::ssize(completion.data) + static_cast<int64_t>(completion.bytes_withheld);
  const int64_t room = buffers.in ? *buffers.in : fitted;
  result.set_residual((went_out ? buffers.out : room) - needed);
  if (completion.rule != engine::Rule::kNone) result.set_rule(std::string(RuleId(completion.rule)));
  result.set_tag_refused(completion.tag_refused);
  result.set_storage_failed(completion.storage_failed);
}

v1::FunctionResult ToResult(const engine::TmfResult& result) {
  v1::FunctionResult out;
  out.set_response(ToApi(result.response));
  out.set_information(result.information);
  return out;
}

}  // namespace diskfarm::server
