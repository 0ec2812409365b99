// INQUIRY: SPC-4, 6.6.
#include "engine/commands/handlers.h"
#include "engine/commands/table.h"

namespace diskfarm::engine {
namespace {

constexpr uint8_t kExtendedCopyOpcode = 0x83;
constexpr size_t kNoticeBytes = 50;

// Left-aligned and padded with spaces; cut off at the end of the data.
void PutText(Bytes& data, size_t offset, size_t width, absl::string_view text) {
  for (size_t i = 0; i < width && offset + i < data.size(); ++i) {
    data[offset + i] = i < text.size() ? text[i] : ' ';
  }
}

// SPC-2, 8.4.5 (IBM12).
Bytes CommandSupportData(const Profile& profile, uint8_t opcode) {
  for (const CommandSpec& spec : CommandsWithOpcode(opcode)) {
    if (!Offers(profile, spec)) continue;
    Bytes reply = {0, 0x03, profile.inquiry_header[2],
                   0, 0,    static_cast<uint8_t>(spec.usage.cdb_bytes)};
    Append(reply, UsageData(profile, spec));
    return reply;
  }
  return {0, 0x01};
}

}  // namespace

Bytes StandardInquiry(const Profile& profile, const Identity& identity) {
  Bytes data = profile.inquiry_header;
  data.resize(data[4] + 5);
  PutText(data, 8, 8, identity.vendor());
  PutText(data, 16, 16, identity.product());
  PutText(data, 32, 4, identity.revision());
  PutText(data, 58, profile.version_descriptors.size(), AsText(profile.version_descriptors));
  if (profile.notice_offset != 0) {
    PutText(data, profile.notice_offset, kNoticeBytes, "A diskfarm model of this drive");
  }
  return data;
}

Refusal CheckInquiry(const Device& device, ByteView cdb, Request& /*request*/) {
  const bool vital = Bit(cdb[1], 0);
  const bool command_support = Bit(cdb[1], 1);
  if (command_support && (vital || !device.profile().command_support_data))
    return BadCdbField(1, 1);
  if (vital ? !Contains(device.profile().vpd_pages, cdb[2]) : !command_support && cdb[2] != 0) {
    return BadCdbField(2);
  }
  return std::nullopt;
}

Outcome Inquiry(Context context) {
  const ByteView cdb = context.cdb();
  const Profile& profile = context.profile();
  if (Bit(cdb[1], 1)) return CommandSupportData(profile, cdb[2]);
  const PortGroups& ports = context.device().ports;
  const uint16_t port = context.nexus().port;
  const Identity& identity = context.device().identity;
  Bytes data =
      Bit(cdb[1], 0) ? VitalProductData(context, cdb[2]) : StandardInquiry(profile, identity);
  if (ports.StateOf(ports.GroupOf(port)).state == AccessState::kUnavailable) {
    data[0] |= 0x20;  // SPC-4, 5.16.2.4.5: the unit is there, but not through this port.
  }
  if (Bit(cdb[1], 0)) return data;

  if (context.device().spec().removable) data[1] |= 0x80;
  if (profile.opcodes.Has(kExtendedCopyOpcode, 0)) data[5] |= 0x08;
  if (ReportsPortGroups(context.device()))
    data[5] |= static_cast<uint8_t>(context.device().spec().failover) << 4;  // TPGS.
  if (ports.port_count() > 1) data[6] |= 0x10;
  if (profile.flags_second_port && port == 2) data[6] |= 0x20;
  if (profile.serial_in_inquiry) {
    const std::string serial = identity.serial();
    PutText(data, 36, 8, serial.substr(serial.size() - std::min<size_t>(serial.size(), 8)));
  }
  return data;
}

}  // namespace diskfarm::engine
