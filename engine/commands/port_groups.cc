// Asymmetric logical unit access: SPC-4, 5.16, 6.37 and 6.45.
#include <map>

#include "engine/commands/handlers.h"

namespace diskfarm::engine {
namespace {

// T_SUP, O_SUP, U_SUP, S_SUP, AN_SUP and AO_SUP.
constexpr uint8_t kSupportedStates = 0xCF;

std::map<uint16_t, std::vector<uint16_t>> PortsByGroup(const PortGroups& ports) {
  std::map<uint16_t, std::vector<uint16_t>> groups;
  for (size_t port = 1; port <= ports.port_count(); ++port)
    groups[ports.GroupOf(port)].push_back(port);
  return groups;
}

// How long hosts should wait for a transition, in seconds; zero leaves that to them. It has a
// margin, since they give up at that very time.
uint8_t TransitionTimeout(const PortGroups& ports) {
  Duration longest{};
  for (size_t port = 1; port <= ports.port_count(); ++port) {
    const GroupState state = ports.StateOf(ports.GroupOf(port));
    longest = std::max({longest, state.usual.length, state.current_length});
  }
  return std::min<int64_t>(2 * std::chrono::ceil<std::chrono::seconds>(longest).count(), UINT8_MAX);
}

}  // namespace

bool ReportsPortGroups(const Device& device) {
  return device.ports.port_count() > 1 && device.profile().opcodes.Has(0xA3, 0x0A);
}

Outcome ReportTargetPortGroups(Context context) {
  const bool extended = Bit(context.cdb()[1], 5);
  Bytes reply(extended ? 8 : 4);
  if (extended) {
    reply[4] = 0x10;
    reply[5] = TransitionTimeout(context.device().ports);
  }
  for (const auto& [group, ports] : PortsByGroup(context.device().ports)) {
    const GroupState state = context.device().ports.StateOf(group);
    reply.push_back((state.preferred ? 0x80 : 0) | static_cast<uint8_t>(state.state));
    reply.push_back(kSupportedStates);
    AppendBig(reply, 2, group);
    Append(reply,
           {0, static_cast<uint8_t>(state.changed_by), 0, static_cast<uint8_t>(ports.size())});
    for (const uint16_t port : ports) AppendBig(reply, 4, port);
  }
  StoreBig(reply, 0, 4, reply.size() - 4);
  return reply;
}

// G1: an array that fails over only by itself does not have this service action.
Refusal CheckSetTargetPortGroups(const Device& device, ByteView /*cdb*/, Request& /*request*/) {
  if (device.spec().failover != Failover::kImplicit) return std::nullopt;
  return Outcome(BadCdbField(1, 4), Rule::kInvalidCommand);
}

Job SetTargetPortGroups(Context context) {
  const ByteView list = context.data_out();
  if (list.size() % 4 != 0) co_return kParameterListLengthError;
  const auto groups = PortsByGroup(context.device().ports);
  std::map<uint16_t, AccessState> wanted;
  for (size_t at = 4; at < list.size(); at += 4) {
    const auto state = static_cast<AccessState>(list[at] & 0x0F);
    const auto group = static_cast<uint16_t>(LoadBig(list, at + 2, 2));
    if (state > AccessState::kUnavailable) co_return BadParameter(at, 3);
    if (!groups.contains(group) || !wanted.emplace(group, state).second)
      co_return BadParameter(at + 2);
  }
  Job change = context.SetAccessStates(std::move(wanted));
  co_return co_await change;
}

}  // namespace diskfarm::engine
