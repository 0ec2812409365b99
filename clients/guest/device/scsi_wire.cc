#include "clients/guest/device/scsi_wire.h"

#include "clients/guest/device/virtio_device.h"
#include "proto/methods.h"

namespace diskfarm::guest {
namespace {

using LunField = uint8_t[8];

// 5.6.6.1: a 1, the target, and a single-level LUN.
std::optional<uint32_t> ParseLun(const LunField& field) {
  constexpr uint8_t kFlatAddressing = 1;
  if (field[0] != 1 || field[2] >> 6 > kFlatAddressing) return std::nullopt;
  return (field[2] << 8 | field[3]) & kMaxLun;
}

std::optional<v1::Attribute> ParseAttribute(uint8_t attribute) {
  switch (attribute) {
    case VIRTIO_SCSI_S_SIMPLE:
      return v1::ATTRIBUTE_SIMPLE;
    case VIRTIO_SCSI_S_ORDERED:
      return v1::ATTRIBUTE_ORDERED;
    case VIRTIO_SCSI_S_HEAD:
      return v1::ATTRIBUTE_HEAD_OF_QUEUE;
    case VIRTIO_SCSI_S_ACA:
      return v1::ATTRIBUTE_ACA;
    default:
      return std::nullopt;
  }
}

std::optional<v1::Function> ParseFunction(uint32_t subtype) {
  switch (subtype) {
    case VIRTIO_SCSI_T_TMF_ABORT_TASK:
      return v1::FUNCTION_ABORT_TASK;
    case VIRTIO_SCSI_T_TMF_ABORT_TASK_SET:
      return v1::FUNCTION_ABORT_TASK_SET;
    case VIRTIO_SCSI_T_TMF_CLEAR_ACA:
      return v1::FUNCTION_CLEAR_ACA;
    case VIRTIO_SCSI_T_TMF_CLEAR_TASK_SET:
      return v1::FUNCTION_CLEAR_TASK_SET;
    case VIRTIO_SCSI_T_TMF_I_T_NEXUS_RESET:
      return v1::FUNCTION_NEXUS_RESET;
    case VIRTIO_SCSI_T_TMF_LOGICAL_UNIT_RESET:
      return v1::FUNCTION_LU_RESET;
    case VIRTIO_SCSI_T_TMF_QUERY_TASK:
      return v1::FUNCTION_QUERY_TASK;
    case VIRTIO_SCSI_T_TMF_QUERY_TASK_SET:
      return v1::FUNCTION_QUERY_TASK_SET;
    default:
      return std::nullopt;
  }
}

uint32_t WriteStart(const Chain& chain, absl::string_view bytes) {
  chain.Write(0, bytes);
  return std::min<uint64_t>(bytes.size(), chain.writable_bytes());
}

uint64_t DataBytes(uint64_t all, size_t header) { return all - std::min<uint64_t>(all, header); }
uint64_t DataOutBytes(const Chain& command) {
  return DataBytes(command.readable_bytes(), sizeof(virtio_scsi_cmd_req));
}
uint64_t DataInBytes(const Chain& command) {
  return DataBytes(command.writable_bytes(), sizeof(virtio_scsi_cmd_resp));
}

uint32_t ControlType(const Chain& control) {
  return StructOf<uint32_t>(control.Read(0, sizeof(uint32_t)));
}

// Linux repeats a command that was reset, and fails one that it has aborted itself.
uint8_t ResponseWithoutStatus(const std::string& rule) {
  if (rule == "T1" || rule == "T2") return VIRTIO_SCSI_S_ABORTED;
  return rule == "X12" ? VIRTIO_SCSI_S_BAD_TARGET : VIRTIO_SCSI_S_RESET;
}

}  // namespace

ScsiRequest ParseCommand(const Chain& chain) {
  const auto header = StructOf<virtio_scsi_cmd_req>(chain.Read(0, sizeof(virtio_scsi_cmd_req)));
  const std::optional<v1::Attribute> attribute = ParseAttribute(header.task_attr);
  const uint64_t out = DataOutBytes(chain);
  const uint64_t in = DataInBytes(chain);
  // VIRTIO_SCSI_F_INOUT is not offered, so data goes one way.
  if (chain.readable_bytes() < sizeof header ||
      chain.writable_bytes() < sizeof(virtio_scsi_cmd_resp) || (out > 0 && in > 0) || !attribute) {
    return {.refusal = VIRTIO_SCSI_S_FAILURE};
  }
  const std::optional<uint32_t> lun = ParseLun(header.lun);
  if (!lun) return {.refusal = VIRTIO_SCSI_S_BAD_TARGET};

  ScsiRequest request = {.target = header.lun[1]};
  v1::Command& command = *request.submission.mutable_command();
  command.set_lun(*lun);
  command.set_tag(header.tag);
  command.set_attribute(*attribute);
  command.set_cdb(header.cdb, sizeof header.cdb);
  // The disk itself refuses a longer transfer, as its Block Limits page says.
  command.set_data_in_length(std::min<uint64_t>(in, kMaxDataBytes));
  command.set_data_out(chain.Read(sizeof header, kMaxDataBytes));
  return request;
}

ScsiRequest ParseControl(const Chain& chain) {
  const uint32_t type = ControlType(chain);
  // A disk has none of the events that these two ask about, which are those of MMC.
  if (type == VIRTIO_SCSI_T_AN_QUERY || type == VIRTIO_SCSI_T_AN_SUBSCRIBE)
    return {.refusal = VIRTIO_SCSI_S_OK};
  using Request = virtio_scsi_ctrl_tmf_req;
  const auto header = StructOf<Request>(chain.Read(0, sizeof(Request)));
  if (type != VIRTIO_SCSI_T_TMF || chain.readable_bytes() < sizeof header)
    return {.refusal = VIRTIO_SCSI_S_FAILURE};
  const std::optional<uint32_t> lun = ParseLun(header.lun);
  if (!lun) return {.refusal = VIRTIO_SCSI_S_BAD_TARGET};
  const std::optional<v1::Function> function = ParseFunction(header.subtype);
  if (!function) return {.refusal = VIRTIO_SCSI_S_FUNCTION_REJECTED};

  ScsiRequest request = {.target = header.lun[1]};
  v1::TaskManagement& management = *request.submission.mutable_function();
  management.set_function(*function);
  management.set_lun(*lun);
  if (*function == v1::FUNCTION_ABORT_TASK || *function == v1::FUNCTION_QUERY_TASK)
    management.set_tag(header.tag);
  return request;
}

uint32_t WriteResult(const Chain& command, const v1::CommandResult& result) {
  if (!result.has_status())
    return WriteCommandResponse(command, ResponseWithoutStatus(result.rule()));
  virtio_scsi_cmd_resp response{};
  response.status = result.status();
  response.response = result.residual() < 0 ? VIRTIO_SCSI_S_OVERRUN : VIRTIO_SCSI_S_OK;
  response.sense_len =
      result.raw_sense().copy(reinterpret_cast<char*>(response.sense), sizeof response.sense);
  const absl::string_view data = absl::string_view(result.data()).substr(0, DataInBytes(command));
  if (const uint64_t out = DataOutBytes(command); out > 0) {
    const uint64_t sent = std::min<uint64_t>(out, kMaxDataBytes);
    response.resid = out - sent + std::clamp<int64_t>(result.residual(), 0, sent);
  } else {
    response.resid = DataInBytes(command) - data.size();
  }
  command.Write(sizeof response, data);
  return WriteStart(command, BytesOf(response)) + data.size();
}

uint32_t WriteResult(const Chain& control, const v1::FunctionResult& result) {
  switch (result.response()) {
    case v1::RESPONSE_COMPLETE:
      return WriteControlResponse(control, VIRTIO_SCSI_S_OK);
    case v1::RESPONSE_SUCCEEDED:
      return WriteControlResponse(control, VIRTIO_SCSI_S_FUNCTION_SUCCEEDED);
    case v1::RESPONSE_INCORRECT_LUN:
      return WriteControlResponse(control, VIRTIO_SCSI_S_INCORRECT_LUN);
    default:
      return WriteControlResponse(control, VIRTIO_SCSI_S_FUNCTION_REJECTED);
  }
}

uint32_t WriteCommandResponse(const Chain& command, uint8_t response) {
  const auto untouched = static_cast<uint32_t>(DataOutBytes(command) + DataInBytes(command));
  return WriteStart(command,
                    BytesOf(virtio_scsi_cmd_resp{.resid = untouched, .response = response}));
}

uint32_t WriteControlResponse(const Chain& control, uint8_t response) {
  const uint32_t type = ControlType(control);
  if (type == VIRTIO_SCSI_T_AN_QUERY || type == VIRTIO_SCSI_T_AN_SUBSCRIBE)
    return WriteStart(control, BytesOf(virtio_scsi_ctrl_an_resp{.response = response}));
  return WriteStart(control, BytesOf(virtio_scsi_ctrl_tmf_resp{response}));
}

std::optional<virtio_scsi_event> EventFor(size_t target, const v1::UnitChange& change) {
  // As REPORT LUNS gives it: with flat addressing from 256 on.
  const auto high = static_cast<uint8_t>(change.lun() < 256 ? 0 : 0x40 | change.lun() >> 8);
  virtio_scsi_event event = {
      .event = VIRTIO_SCSI_T_TRANSPORT_RESET,
      .lun = {1, static_cast<uint8_t>(target), high, static_cast<uint8_t>(change.lun())}};
  switch (change.event()) {
    case v1::UNIT_EVENT_ADDED:
      event.reason = VIRTIO_SCSI_EVT_RESET_RESCAN;
      return event;
    case v1::UNIT_EVENT_REMOVED:
      event.reason = VIRTIO_SCSI_EVT_RESET_REMOVED;
      return event;
    case v1::UNIT_EVENT_RESIZED:
      event.event = VIRTIO_SCSI_T_PARAM_CHANGE;
      event.reason = 0x09 << 8 | 0x2A;  // CAPACITY DATA HAS CHANGED.
      return event;
    default:
      return std::nullopt;
  }
}

}  // namespace diskfarm::guest
