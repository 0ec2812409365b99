// Bad blocks as an initiator makes, mends and lists them: SBC-3, 5.17-5.20 and 5.41.
#include "engine/commands/handlers.h"

namespace diskfarm::engine {
namespace {

constexpr size_t kReassignHeaderBytes = 4;
constexpr uint32_t kMaxReassignBytes = 4096;
constexpr uint8_t kShortBlockFormat = 0;

}  // namespace

Refusal CheckReassignBlocks(const Device& /*device*/, ByteView /*cdb*/, Request& request) {
  request.open_ended_data = true;
  request.data_out_bytes = kMaxReassignBytes;
  return std::nullopt;
}

Job ReassignBlocks(Context context) {
  const ByteView list = context.data_out();
  if (list.size() < kReassignHeaderBytes) co_return kParameterListLengthError;
  const size_t width = Bit(context.cdb()[1], 1) ? 8 : 4;
  const size_t length_at = Bit(context.cdb()[1], 0) ? 0 : 2;
  const uint64_t length = LoadBig(list, length_at, kReassignHeaderBytes - length_at);
  if (length % width != 0) co_return BadParameter(length_at);
  if (length > list.size() - kReassignHeaderBytes) co_return kParameterListLengthError;
  std::vector<Lba> blocks;
  for (size_t at = 0; at < length; at += width) {
    blocks.push_back(LoadBig(list, kReassignHeaderBytes + at, width));
    if (blocks.back() >= context.device().capacity())
      co_return Outcome(kLbaOutOfRange, Rule::kInvalidCommand);
  }
  MediumAccess medium = context.OpenMedium();
  Outcome outcome;
  for (size_t i = 0; i < blocks.size() && outcome.succeeded(); ++i)
    outcome = medium.Reassign(blocks[i]);
  const Outcome saved = co_await context.SaveState();
  co_return outcome.succeeded() ? saved : outcome;
}

// Only the form with WR_UNCOR, which transfers nothing: there is no ECC to write.
Refusal CheckWriteLong(const Device& /*device*/, ByteView cdb, Request& /*request*/) {
  return Bit(cdb[1], 6) ? Refusal() : BadCdbField(1, 6);
}

Job WriteLong(Context context) {
  MediumAccess medium = context.OpenMedium();
  Outcome marked = co_await medium.MarkBad();
  if (!marked.succeeded()) co_return marked;
  co_return co_await context.SaveState();
}

// The primary list is empty. Every format but the short one holds the address in eight bytes.
Outcome ReadDefectData(Context context) {
  const bool short_form = context.cdb().size() == 10;
  const uint8_t wanted = context.cdb()[short_form ? 2 : 1];
  const size_t header = short_form ? 4 : 8;
  const size_t width = (wanted & 0x07) == kShortBlockFormat ? 4 : 8;
  Bytes reply(header);
  reply[1] = wanted;
  if (!Bit(wanted, 3)) return reply;
  // The 12-byte command can begin at any of them.
  const uint64_t first = short_form ? 0 : LoadBig(context.cdb(), 2, 4);
  uint64_t index = 0;
  for (const Extent& extent : context.ObserveHealth().defects().grown().extents()) {
    for (Lba lba = extent.first; lba < extent.end() && index < Defects::kMaxListedGrown; ++lba) {
      if (index++ >= first)
        AppendBig(reply, width, width == 4 ? std::min<Lba>(lba, UINT32_MAX) : lba);
    }
  }
  StoreBig(reply, header / 2, header / 2, reply.size() - header);
  return reply;
}

}  // namespace diskfarm::engine
