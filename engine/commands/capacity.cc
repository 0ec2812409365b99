// The medium's size, motor and latch.
#include "engine/commands/handlers.h"

namespace diskfarm::engine {
namespace {

// Values of POWER CONDITION.
constexpr int kIdle = 0x2;
constexpr int kStandby = 0x3;
constexpr int kForceIdle = 0xA;
constexpr int kForceStandby = 0xB;

// SBC-3, 5.25. The modifier chooses idle_a, idle_b or idle_c, and standby_z or standby_y.
PowerCondition PowerConditionOf(int condition, uint8_t modifier) {
  constexpr uint8_t kIdleByCommand[] = {0x03, 0x06, 0x08}, kIdleByTimer[] = {0x01, 0x05, 0x07};
  constexpr uint8_t kStandbyByCommand[] = {0x04, 0x0A}, kStandbyByTimer[] = {0x02, 0x09};
  const auto code = [&](const uint8_t* ascqs) {
    return SenseCode{SenseKey::kNoSense, 0x5E, ascqs[modifier]};
  };
  if (condition == kStandby || condition == kForceStandby)
    return {true, true, code(condition == kStandby ? kStandbyByCommand : kStandbyByTimer)};
  if (condition != kIdle && condition != kForceIdle) return {};
  return {.heads_unloaded = modifier != 0,
          .reported = code(condition == kIdle ? kIdleByCommand : kIdleByTimer)};
}

}  // namespace

// Without the obsolete PMI bit, the address must be zero.
Refusal CheckReadCapacity(const Device& /*device*/, ByteView cdb, Request& /*request*/) {
  const bool partial = Bit(cdb[cdb.size() - 2], 0);
  if (!partial && LoadBig(cdb, 2, cdb.size() == 16 ? 8 : 4) != 0) return BadCdbField(2);
  return std::nullopt;
}

Outcome ReadCapacity10(Context context) {
  Bytes reply;
  AppendBig(reply, 4, std::min<uint64_t>(context.device().capacity() - 1, UINT32_MAX));
  AppendBig(reply, 4, context.device().block_size());
  return reply;
}

Outcome ReadCapacity16(Context context) {
  Bytes reply(32);
  StoreBig(reply, 0, 8, context.device().capacity() - 1);
  StoreBig(reply, 8, 4, context.device().block_size());
  reply[13] = context.device().physical_exponent();
  if (IsThin(context.profile())) reply[14] = 0xC0;  // LBPME and LBPRZ.
  return reply;
}

// SBC-3, table 85: the power conditions, each with its highest modifier.
Refusal CheckStartStopUnit(const Device& device, ByteView cdb, Request& /*request*/) {
  constexpr int kHighestModifier[16] = {0, 0, 2, 1, -1, -1, -1, 0, -1, -1, 2, 1, -1, -1, -1, -1};
  const int highest = kHighestModifier[cdb[4] >> 4];
  if (highest < 0) return BadCdbField(4, 7);
  if (cdb[3] > highest) return BadCdbField(3, 3);
  if (cdb[4] >> 4 == 0 && Bit(cdb[4], 1) && !device.spec().removable) return BadCdbField(4, 1);
  return std::nullopt;
}

Job StartStopUnit(Context context) {
  const uint8_t bits = context.cdb()[4];
  const Mechanism& mechanism = context.device().mechanism;
  if (const int condition = bits >> 4; condition != 0) {  // It overrides START and LOEJ.
    context.EnterPowerCondition(PowerConditionOf(condition, context.cdb()[3]));
    co_return Outcome();
  }
  const bool start = Bit(bits, 0);
  const bool moves_medium = Bit(bits, 1);
  if (moves_medium && start == mechanism.ejected && context.IsRemovalPrevented()) {
    co_return kRemovalPrevented;
  }
  if (start && !moves_medium && mechanism.ejected) co_return kMediumNotPresent;
  if (!start && !Bit(bits, 2)) {
    MediumAccess medium = context.OpenMedium();
    Outcome flushed = co_await medium.FlushToStop();
    if (!flushed.succeeded()) co_return flushed;
  }
  if (moves_medium && start && mechanism.ejected) {
    context.RaiseForOthers(kMediumMayHaveChanged);
  }
  if (moves_medium) context.SetEjected(!start);
  context.SetStopped(!start);
  co_return Outcome();
}

Outcome PreventAllowMediumRemoval(Context context) {
  context.nexus_memory().prevents_removal = Bit(context.cdb()[4], 0);
  return {};
}

}  // namespace diskfarm::engine
