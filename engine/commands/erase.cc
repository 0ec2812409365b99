// FORMAT UNIT and SANITIZE. Once begun, either goes on whatever becomes of its command.
#include "engine/commands/handlers.h"

namespace diskfarm::engine {
namespace {

constexpr uint8_t kOverwriteAction = 0x01;
constexpr uint8_t kExitFailureModeAction = 0x1F;
constexpr uint32_t kMaxFormatParameterBytes = 65536;
constexpr size_t kOverwriteHeaderBytes = 4;

struct Erasure {
  bool formats = false;
  Duration least{};  // How long the unit stays not ready, however fast storage is.
  Bytes pattern;     // One block; empty to unmap.
  NexusName sender;
  bool immediate = false;
  Done ended;  // Empty if the command does not wait.
};

Job RunErasure(Device& device, Activity& io, Erasure erasure) {
  BlockStore& store = device.store();
  const Instant start = device.now();
  const Geometry old = store.geometry();
  const Extent all = {0, old.blocks};
  bool failed = false;
  if (!erasure.pattern.empty()) {
    const Outcome filled = co_await Fill(io, store, all, erasure.pattern, Durability::kDurable);
    failed = !filled.succeeded();
  } else if (erasure.formats && device.next_block_size != 0 &&
             device.next_block_size != old.block_size) {
    store.Reshape(Geometry{device.next_block_size, old.blocks}, io.BeginChange());
    const IoResult reshaped = co_await io.Pending();
    failed = !reshaped.ok();
  } else {
    const IoResult unmapped = co_await io.Unmap(store, all, Durability::kDurable);
    failed = !unmapped.ok();
  }
  if (!failed) device.Heal(all);
  co_await io.Sleep(start + erasure.least - device.now());

  Initiator& sender = device.initiators.Get(erasure.sender);
  if (erasure.formats) {
    device.readiness.formatting.reset();
    device.next_block_size = 0;
    device.initiators.RaiseForAll(kMediumMayHaveChanged, &sender);  // UA15.
  } else {
    device.readiness.sanitizing.reset();
  }
  if (!erasure.formats || !failed) device.readiness.sanitize_failed = failed;
  if (failed && erasure.immediate) {  // D1.
    device.initiators.Defer(sender, Sense{erasure.formats ? kFormatFailed : kSanitizeFailed},
                            Extent());
  }
  if (erasure.ended) {
    erasure.ended(failed && !erasure.immediate ? absl::InternalError("") : absl::OkStatus());
  }
  co_return Outcome();
}

Job Erase(Context context, Erasure& erasure) {
  const bool formats = erasure.formats;
  Readiness& readiness = context.device.readiness;
  (formats ? readiness.formatting : readiness.sanitizing) =
      Spell{context.device.now(), erasure.least};
  erasure.sender = *context.initiator().name;
  // One that takes no time is awaited even with IMMED, so that the next command's answer does not
  // depend on the speed of the host.
  const bool waits = !erasure.immediate || erasure.least == Duration::zero();
  // Q8: commands for its blocks are told that the unit is not ready, and do not queue behind it.
  context.task.request.refuses_others = erasure.least > Duration::zero();
  if (waits) erasure.ended = context.io().BeginWait();
  context.unit.StartBackground(
      [&](Activity& io) { return RunErasure(context.device, io, std::move(erasure)); });
  if (!waits) co_return Outcome();
  const IoResult ended = co_await context.io().Pending();
  co_return ended.ok() ? Outcome() : Outcome(formats ? kFormatFailed : kSanitizeFailed);
}

// SBC-3, 5.3.2. No defect list, protection information or initialization pattern is accepted.
Refusal CheckFormatParameters(ByteView cdb, ByteView list) {
  const bool long_header = Bit(cdb[1], 5);
  if (list.size() < (long_header ? 8 : 4)) return kParameterListLengthError;
  if (list[0] != 0) return BadParameter(0);
  if (!Bit(list[1], 7) && (list[1] & 0x78) != 0) return BadParameter(1, 7);  // Options need FOV.
  if (Bit(list[1], 3)) return BadParameter(1, 3);
  const size_t length_at = long_header ? 4 : 2;
  if (LoadBig(list, length_at, length_at) != 0) return BadParameter(length_at);
  return std::nullopt;
}

// SBC-3, 5.24.2.2: what each block holds after the last pass.
Refusal ReadOverwritePattern(ByteView list, uint32_t block_size, Bytes& block) {
  const int passes = list[0] & 0x1F;
  if ((list[0] & 0x60) != 0) return BadParameter(0, 6);
  if (passes == 0) return BadParameter(0, 4);
  const size_t length = LoadBig(list, 2, 2);
  if (length == 0 || length > list.size() - kOverwriteHeaderBytes) return BadParameter(2);
  const uint8_t inversion = Bit(list[0], 7) && passes % 2 == 0 ? 0xFF : 0;
  block.resize(block_size);
  for (size_t i = 0; i < block_size; ++i)
    block[i] = list[kOverwriteHeaderBytes + i % length] ^ inversion;
  if (IsAllZero(block)) block.clear();
  return std::nullopt;
}

}  // namespace

Refusal CheckFormatUnit(const Device& /*device*/, ByteView cdb, Request& request) {
  request.open_ended_data = true;
  request.data_out_bytes = Bit(cdb[1], 4) ? kMaxFormatParameterBytes : 0;
  return std::nullopt;
}

Job FormatUnit(Context context) {
  Erasure erasure;
  erasure.formats = true;
  erasure.least = std::chrono::milliseconds(context.profile().format_ms);
  if (Bit(context.cdb()[1], 4)) {
    Refusal refusal = CheckFormatParameters(context.cdb(), context.data_out());
    if (refusal) co_return *std::move(refusal);
    erasure.immediate = Bit(context.data_out()[1], 1);
  }
  co_return co_await Erase(context, erasure);
}

Refusal CheckSanitize(const Device& device, ByteView /*cdb*/, Request& request) {
  const uint64_t length = request.data_out_bytes;
  if (length > kOverwriteHeaderBytes && length <= kOverwriteHeaderBytes + device.block_size()) {
    return std::nullopt;
  }
  return BadCdbField(7);
}

Job Sanitize(Context context) {
  const uint8_t action = ServiceAction(context.cdb());
  if (action == kExitFailureModeAction) {
    context.device.readiness.sanitize_failed = false;
    co_return Outcome();
  }
  Erasure erasure;
  erasure.immediate = Bit(context.cdb()[1], 7);
  if (action == kOverwriteAction) {
    Refusal refusal =
        ReadOverwritePattern(context.data_out(), context.device.block_size(), erasure.pattern);
    if (refusal) co_return *std::move(refusal);
    erasure.least = std::chrono::milliseconds(context.profile().overwrite_ms);
  }
  co_return co_await Erase(context, erasure);
}

}  // namespace diskfarm::engine
