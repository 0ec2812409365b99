// EXTENDED COPY (LID1) and RECEIVE COPY RESULTS: SPC-4, 6.4, 6.19 and 6.24. It copies blocks
// between the units of one target, as the nexus that sent it.
#include "engine/commands/handlers.h"
#include "engine/sam/target.h"

namespace diskfarm::engine {
namespace {

constexpr size_t kCopyHeaderBytes = 16;
constexpr size_t kUnitDescriptorBytes = 32;
constexpr size_t kSegmentDescriptorBytes = 28;
constexpr uint8_t kIdentificationDescriptor = 0xE4;
constexpr uint8_t kBlockToBlockDescriptor = 0x02;
constexpr size_t kMaxUnits = 8;
constexpr size_t kMaxSegments = 32;
constexpr size_t kMaxListBytes = 2048;
constexpr uint64_t kCopyStepBytes = 1 << 20;

struct CopyUnit {
  std::optional<uint64_t> naa_name;  // Nothing if the descriptor can name none of ours.
  uint32_t block_size = 0;
};

struct Segment {
  size_t source = 0;
  size_t destination = 0;
  Extent from;
  Extent to;
};

struct CopyList {
  std::vector<CopyUnit> units;
  std::vector<Segment> segments;
};

Sense At(SenseCode code, size_t byte) {
  return {.code = code, .field = FieldPointer{false, static_cast<uint16_t>(byte)}};
}

Refusal ReadUnits(ByteView list, size_t end, CopyList& copy) {
  for (size_t at = kCopyHeaderBytes; at < end; at += kUnitDescriptorBytes) {
    if (copy.units.size() == kMaxUnits) return At(kTooManyTargetDescriptors, at);
    if (list[at] != kIdentificationDescriptor) return At(kUnsupportedTargetDescriptor, at);
    if (end - at < kUnitDescriptorBytes) return kParameterListLengthError;
    // A disk that is not the null device, by the 8-byte NAA name of the unit.
    const bool ours =
        (list[at + 1] & 0x3F) == 0 && (list[at + 5] & 0x3F) == 0x03 && list[at + 7] == 8;
    copy.units.push_back({ours ? std::optional(LoadBig(list, at + 8, 8)) : std::nullopt,
                          static_cast<uint32_t>(LoadBig(list, at + 29, 3))});
  }
  return std::nullopt;
}

Refusal ReadSegments(ByteView list, size_t begin, size_t end, CopyList& copy) {
  for (size_t at = begin; at < end; at += kSegmentDescriptorBytes) {
    if (copy.segments.size() == kMaxSegments) return At(kTooManySegmentDescriptors, at);
    if (list[at] != kBlockToBlockDescriptor) return At(kUnsupportedSegmentDescriptor, at);
    if (end - at < kSegmentDescriptorBytes) return kParameterListLengthError;
    if (LoadBig(list, at + 2, 2) != kSegmentDescriptorBytes - 4) return BadParameter(at + 2);
    const uint64_t blocks = LoadBig(list, at + 10, 2);
    copy.segments.push_back({LoadBig(list, at + 4, 2),
                             LoadBig(list, at + 6, 2),
                             {LoadBig(list, at + 12, 8), blocks},
                             {LoadBig(list, at + 20, 8), blocks}});
  }
  return std::nullopt;
}

Refusal ReadList(ByteView list, CopyList& copy) {
  if (list.empty()) return std::nullopt;
  if (list.size() < kCopyHeaderBytes) return kParameterListLengthError;
  const size_t units_end = kCopyHeaderBytes + LoadBig(list, 2, 2);
  const size_t segments_end = units_end + LoadBig(list, 8, 4);
  if (segments_end > list.size() || segments_end > kCopyHeaderBytes + kMaxListBytes) {
    return kParameterListLengthError;
  }
  if (LoadBig(list, 12, 4) != 0) return BadParameter(12);
  Refusal refusal = ReadUnits(list, units_end, copy);
  return refusal ? refusal : ReadSegments(list, units_end, segments_end, copy);
}

// Looked up afresh for each step, since another unit can be removed while this command waits.
Refusal Reach(const Context& context, const CopyList& copy, size_t index, Extent extent,
              bool writes, const Device*& found) {
  found = nullptr;
  for (const auto& [lun, unit] : context.unit.target().units()) {
    if (index < copy.units.size() && copy.units[index].naa_name == unit->device().naa_name()) {
      found = &unit->device();
    }
  }
  if (found == nullptr) return kUnreachableCopyTarget;
  const NexusName& nexus = *context.initiator().name;
  const PersistentReservation& persistent = found->persistent;
  if ((found->reserve.held() && !found->reserve.IsReceiver(context.initiator())) ||
      (persistent.reserved() && !persistent.GivesFullAccess(nexus) &&
       (writes || persistent.ExcludesReaders()))) {
    return Status::kReservationConflict;
  }
  const Readiness& readiness = found->readiness;
  if (copy.units[index].block_size != found->block_size() || !extent.FitsIn(found->capacity()) ||
      (writes && found->write_protected()) || readiness.stopped ||
      readiness.InProgressAt(found->now())) {
    return kCopyFailed;
  }
  return std::nullopt;
}

Job CopySegment(Context context, const CopyList& copy, const Segment& segment, CopyStatus& status) {
  const Device* source = nullptr;
  const Device* destination = nullptr;
  // Blocks that move up within one unit are copied from the end, so that none is overwritten early.
  const bool backwards = segment.to.first > segment.from.first;
  uint64_t copied = 0;
  do {
    Refusal refusal = Reach(context, copy, segment.source, segment.from, false, source);
    if (!refusal)
      refusal = Reach(context, copy, segment.destination, segment.to, true, destination);
    if (refusal) co_return *std::move(refusal);
    if (source->block_size() != destination->block_size()) co_return kCopyFailed;
    const uint64_t blocks =
        std::min(segment.from.blocks - copied, kCopyStepBytes / source->block_size());
    const uint64_t offset = backwards ? segment.from.blocks - copied - blocks : copied;
    const Extent step = {segment.from.first + offset, blocks};
    IoResult read = co_await context.io().Read(source->store(), step);
    if (!read.ok()) co_return kCopyFailed;
    refusal = Reach(context, copy, segment.destination, segment.to, true, destination);
    if (refusal) co_return *std::move(refusal);
    status.bytes += read.data.size();
    const IoResult written =
        co_await context.io().Write(destination->store(), segment.to.first + offset,
                                    std::move(read.data), destination->write_durability());
    if (!written.ok()) co_return kCopyFailed;
    copied += blocks;
    co_await context.io().Yield();
  } while (copied < segment.from.blocks);
  co_return Outcome();
}

}  // namespace

Refusal LocateExtendedCopy(const Device& device, ByteView parameters, Request& request) {
  CopyList copy;
  if (Refusal refusal = ReadList(parameters, copy)) return refusal;
  for (const Segment& segment : copy.segments) {
    if (segment.destination < copy.units.size() && segment.to.FitsIn(device.capacity()) &&
        copy.units[segment.destination].naa_name == device.naa_name()) {
      request.listed.push_back(segment.to);
    }
  }
  return std::nullopt;
}

Job ExtendedCopy(Context context) {
  CopyList copy;
  Outcome outcome = ReadList(context.data_out(), copy).value_or(Outcome());
  CopyStatus status;
  while (outcome.succeeded() && status.segments < copy.segments.size()) {
    outcome = co_await CopySegment(context, copy, copy.segments[status.segments], status);
    ++status.segments;
  }
  status.failed = !outcome.succeeded();
  const ByteView list = context.data_out();
  const bool holds_results = !list.empty() && (list[1] & 0x18) == 0;
  if (holds_results) context.initiator().copies[list[0]] = status;
  co_return outcome;
}

Outcome ReceiveCopyStatus(Context context) {
  const auto& copies = context.initiator().copies;
  const auto found = copies.find(context.cdb()[2]);
  if (found == copies.end()) return BadCdbField(2);
  Bytes reply(12);
  StoreBig(reply, 0, 4, reply.size() - 4);
  reply[4] = found->second.failed ? 0x02 : 0x01;
  StoreBig(reply, 5, 2, found->second.segments);
  StoreBig(reply, 8, 4, found->second.bytes);
  return reply;
}

Outcome ReceiveCopyParameters(Context context) {
  Bytes reply(44);
  reply[4] = 0x01;  // SNLID.
  StoreBig(reply, 8, 2, kMaxUnits);
  StoreBig(reply, 10, 2, kMaxSegments);
  StoreBig(reply, 12, 4, kMaxListBytes);
  StoreBig(reply, 16, 4, uint64_t{UINT16_MAX} * context.device.block_size());
  StoreBig(reply, 34, 2, 1);  // Copies run one at a time.
  reply[36] = 1;
  reply[43] = 2;
  Append(reply, {kBlockToBlockDescriptor, kIdentificationDescriptor});
  StoreBig(reply, 0, 4, reply.size() - 4);
  return reply;
}

}  // namespace diskfarm::engine
