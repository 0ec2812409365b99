// Commands by which a unit describes itself and its pending events.
#include "engine/commands/handlers.h"
#include "engine/commands/table.h"

namespace diskfarm::engine {
namespace {

constexpr uint64_t kMaxDeviceIdentifierBytes = 512;
constexpr uint8_t kWellKnownUnitsOnly = 0x01;

// What REQUEST SENSE returns when the nexus has nothing pending (Q8, M4, H1, H5, H8).
Sense SenseOfState(const Device& device) {
  if (const std::optional<Sense> progress = device.Progress()) return *progress;
  if (device.eraser.failure() == EraseFailure::kFormatCorrupt) return {kNotReadyFormatCorrupt};
  if (const std::optional<Sense> progress = device.health.SelfTestProgress()) return *progress;
  return {
      device.health.exceptions().OnRequest(device.now()).value_or(device.mechanism.power.reported)};
}

// SPC-4, 6.35.4. No timeouts are stated.
void AddTimeouts(Bytes& reply) {
  AppendBig(reply, 2, 0x0A);
  reply.resize(reply.size() + 0x0A);
}

// T14: the bit in bytes 0 and 1 that says that a function is supported.
uint16_t SupportBit(TmfFunction function) {
  using enum TmfFunction;
  constexpr std::pair<TmfFunction, uint16_t> kBits[] = {
      {kAbortTask, 0x8000},    {kAbortTaskSet, 0x4000},     {kClearAca, 0x2000},
      {kClearTaskSet, 0x1000}, {kLogicalUnitReset, 0x0800}, {kQueryTask, 0x0400},
      {kTargetReset, 0x0200},  {kQueryAsyncEvent, 0x0004},  {kQueryTaskSet, 0x0002},
      {kNexusReset, 0x0001}};
  for (const auto& [listed, bit] : kBits) {
    if (listed == function) return bit;
  }
  return 0;
}

Bytes AllOpcodes(const Profile& profile, bool timeouts) {
  Bytes reply(4);
  for (const CommandSpec& spec : AllCommands()) {
    if (!Offers(profile, spec)) continue;
    const bool has_action = spec.Has(kHasServiceAction);
    AppendBig(reply, 2, spec.opcode() << 8);
    AppendBig(reply, 2, has_action ? spec.service_action() : 0);
    AppendBig(reply, 2, (timeouts ? 0x02 : 0) | (has_action ? 0x01 : 0));
    AppendBig(reply, 2, spec.usage.cdb_bytes);
    if (timeouts) AddTimeouts(reply);
  }
  StoreBig(reply, 0, 4, reply.size() - 4);
  return reply;
}

}  // namespace

Outcome RequestSense(Context context) {
  const Profile& profile = context.profile();
  const bool descriptor = Bit(context.cdb()[1], 0);
  if (descriptor && kDSense.Get(profile.mode_changeable) == 0 &&
      kDSense.Get(profile.mode_defaults) == 0) {
    return BadCdbField(1, 0);
  }
  return EncodeSense(context.TakePendingSense().value_or(SenseOfState(context.device())),
                     descriptor ? SenseFormat::kDescriptor : SenseFormat::kFixed,
                     profile.sense_bytes);
}

Refusal CheckReportLuns(const Device& /*device*/, ByteView cdb, Request& /*request*/) {
  return cdb[2] > 2 ? Refusal(BadCdbField(2)) : std::nullopt;
}

Bytes LunList(const TargetView& target, uint8_t select_report) {
  Bytes reply(8);
  for (const uint32_t lun : target.Luns()) {
    if (select_report != kWellKnownUnitsOnly) AppendBig(reply, 8, EncodeLun(lun));
  }
  StoreBig(reply, 0, 4, reply.size() - 8);
  return reply;
}

Outcome ReportLuns(Context context) {
  context.target().AcknowledgeLunList(context.nexus());
  return LunList(context.target(), context.cdb()[2]);
}

// SPC-4, 6.35.
Outcome ReportSupportedOpcodes(Context context) {
  const ByteView cdb = context.cdb();
  const bool timeouts = Bit(cdb[2], 7);
  const int option = cdb[2] & 0x07;
  if (option == 0) return AllOpcodes(context.profile(), timeouts);
  if (option > 3) return BadCdbField(2, 2);
  const auto action = static_cast<int>(LoadBig(cdb, 4, 2));
  for (const CommandSpec& spec : CommandsWithOpcode(cdb[3])) {
    if (!Offers(context.profile(), spec)) continue;
    const bool has_action = spec.Has(kHasServiceAction);
    if (option == (has_action ? 1 : 2)) return BadCdbField(2, 2);
    if (option != 1 && action != (has_action ? spec.service_action() : 0)) continue;
    Bytes reply = {0, static_cast<uint8_t>(timeouts ? 0x83 : 0x03)};
    AppendBig(reply, 2, spec.usage.cdb_bytes);
    Append(reply, UsageData(context.profile(), spec));
    if (timeouts) AddTimeouts(reply);
    return reply;
  }
  return Bytes{0, 0x01, 0, 0};
}

Refusal CheckReportSupportedFunctions(const Device& device, ByteView cdb, Request& request) {
  if (Bit(cdb[2], 7) && !device.profile().extended_function_report) return BadCdbField(2, 7);
  if (request.data_in_bytes < 4) return Outcome(BadCdbField(6), Rule::kFunctionReportTooShort);
  return std::nullopt;
}

// T14-T17: the functions that the unit accepts, and with REPD their timeouts.
Outcome ReportSupportedFunctions(Context context) {
  constexpr uint16_t kQueries = 0x0406;
  constexpr uint32_t kLongTimeout = 300;
  constexpr uint32_t kShortTimeout = 10;
  uint16_t supported = 0;
  for (const TmfFunction function : context.profile().functions) {
    if (function == TmfFunction::kTargetReset && !context.profile().reports_target_reset) continue;
    supported |= SupportBit(function);
  }
  Bytes reply(Bit(context.cdb()[2], 7) ? 16 : 4);
  StoreBig(reply, 0, 2, supported);
  if (reply.size() == 4) return reply;
  reply[3] = 0x0C;
  reply[4] = 0x01;
  StoreBig(reply, 6, 2, supported & kQueries);  // The others may wait for the host's storage.
  StoreBig(reply, 8, 4, kLongTimeout);
  StoreBig(reply, 12, 4, kShortTimeout);
  return reply;
}

Outcome ReportDeviceIdentifier(Context context) {
  Bytes reply;
  AppendBig(reply, 4, context.device().identifier.size());
  Append(reply, context.device().identifier);
  return reply;
}

Refusal CheckSetDeviceIdentifier(const Device& /*device*/, ByteView /*cdb*/, Request& request) {
  return request.data_out_bytes > kMaxDeviceIdentifierBytes ? Refusal(BadCdbField(6))
                                                            : std::nullopt;
}

Job SetDeviceIdentifier(Context context) {
  context.SetIdentifier(context.data_out());
  co_return co_await context.SaveState();
}

}  // namespace diskfarm::engine
