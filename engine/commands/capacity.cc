// The medium's size, motor and latch.
#include "engine/commands/handlers.h"

namespace diskfarm::engine {
namespace {

constexpr uint8_t kUnmapOpcode = 0x42;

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
  if (context.profile().opcodes.Has(kUnmapOpcode)) reply[14] = 0xC0;  // LBPME and LBPRZ.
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
  Mechanism& mechanism = context.mechanism();
  // A power condition overrides START and LOEJ. Idle and standby end unseen at the next command.
  if (bits >> 4 != 0) {
    mechanism.stopped = false;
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
  if (moves_medium) mechanism.ejected = !start;
  mechanism.stopped = !start;
  co_return Outcome();
}

Outcome PreventAllowMediumRemoval(Context context) {
  context.nexus_memory().prevents_removal = Bit(context.cdb()[4], 0);
  return {};
}

}  // namespace diskfarm::engine
