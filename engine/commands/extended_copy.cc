// EXTENDED COPY (LID1) and RECEIVE COPY RESULTS: SPC-4, 6.4, 6.19 and 6.24. It copies blocks
// between the units of one target, as the nexus that sent it.
#include "engine/commands/handlers.h"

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

struct UnitDescriptor {
  Bytes naa_name;  // Empty if the descriptor can name none of ours.
  uint32_t block_size = 0;
};

struct Segment {
  size_t source = 0;
  size_t destination = 0;
  Extent from;
  Extent to;
};

struct CopyList {
  std::vector<UnitDescriptor> units;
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
    // A disk that is not the null device, by the NAA name of the unit.
    const size_t length = list[at + 7];
    const bool ours = (list[at + 1] & 0x3F) == 0 && (list[at + 5] & 0x3F) == 0x03 &&
                      (length == 8 || length == 16);
    copy.units.push_back({ours ? ToBytes(list.subspan(at + 8, length)) : Bytes(),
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

using Side = CopyFailure::Side;

// M2: the copy manager passes on the error of a unit as a failure of its own.
Outcome Forward(const Outcome& error, Side side) {
  const Sense& sense = error.sense;
  if (sense.code.key == SenseKey::kCopyAborted) return {sense, Rule::kCopyFails};
  return {Sense{.code = kThirdPartyDeviceFailure,
                .copy = CopyFailure{0, side, sense.code, sense.information}},
          Rule::kCopyFails};
}

// Runs the segments of one command. It binds the units at its start, so that one which is reset,
// rolled back or deleted meanwhile is not touched again.
class CopyManager {
 public:
  CopyManager(Context context, const CopyList& list) : context_(context), list_(list) {
    for (const UnitDescriptor& unit : list.units)
      units_.push_back(context.target().FindCopyUnit(unit.naa_name, context.device()));
  }

  const CopyStatus& status() const { return status_; }

  Job Run() {
    for (const Segment& segment : list_.segments) {
      uint64_t copied = 0;
      Outcome outcome = co_await Copy(segment, copied);
      const uint16_t number = status_.segments++;
      if (outcome.succeeded()) continue;
      status_.failed = true;
      if (outcome.status == Status::kCheckCondition) {
        if (!outcome.sense.copy) outcome.sense.copy.emplace();
        outcome.sense.copy->segment = number;
        if (copied > 0) outcome.sense.information = segment.to.blocks - copied;
      }
      co_return outcome;
    }
    co_return Outcome();
  }

 private:
  Refusal CheckUnit(size_t index, Extent extent, bool writes) const {
    if (index >= units_.size() || !units_[index])
      return Outcome(kUnreachableCopyTarget, Rule::kCopyFails);
    const uint64_t end = extent.FitsIn(UINT64_MAX) ? extent.end() : UINT64_MAX;
    return context_.CheckCopyUnit(*units_[index], {list_.units[index].block_size, end}, writes);
  }

  // Before each read and write, since either unit can change while the copy waits.
  Refusal CheckUnits(const Segment& segment) const {
    if (Refusal refusal = CheckUnit(segment.source, segment.from, false)) return refusal;
    if (Refusal refusal = CheckUnit(segment.destination, segment.to, true)) return refusal;
    if (list_.units[segment.source].block_size == list_.units[segment.destination].block_size)
      return std::nullopt;
    return Outcome(kCopyFailed, Rule::kCopyFails);
  }

  // The segment meets the source's faults as one read, and the destination's as one write.
  Job Copy(const Segment& segment, uint64_t& copied) {
    Refusal refusal = CheckUnits(segment);
    if (refusal) co_return *std::move(refusal);
    if (segment.from.blocks == 0) co_return Outcome();
    const Request read = context_.request().Part(Effect::kReads, kAnyRead, segment.from);
    const Request write = context_.request().Part(Effect::kWrites, kAnyWrite, segment.to);
    MediumAccess source = context_.OpenPart(*units_[segment.source], read);
    std::optional<MediumAccess> destination;  // Once there is something to write.
    const uint64_t step_blocks = source.step_blocks();
    // Blocks that move up within one unit are copied from the end, so that none is overwritten
    // early.
    const bool backwards =
        list_.units[segment.source].naa_name == list_.units[segment.destination].naa_name &&
        segment.to.first > segment.from.first && segment.to.Overlaps(segment.from);

    while (copied < segment.from.blocks) {
      const uint64_t blocks = std::min(segment.from.blocks - copied, step_blocks);
      const uint64_t offset = backwards ? segment.from.blocks - copied - blocks : copied;
      const Extent step = {segment.from.first + offset, blocks};
      Outcome got = co_await source.Read(step);
      if (!got.succeeded()) co_return Forward(got, Side::kSource);
      const size_t bytes = got.data.size();
      if (bytes < blocks * list_.units[segment.source].block_size)
        co_return Outcome(kCopyDataUnderrun, Rule::kCopyFails);

      refusal = CheckUnits(segment);
      if (refusal) co_return *std::move(refusal);
      if (!destination) destination.emplace(context_.OpenPart(*units_[segment.destination], write));
      Job put = destination->Write(segment.to.first + offset, std::move(got.data));
      const Outcome written = co_await put;
      if (!written.succeeded()) co_return Forward(written, Side::kDestination);
      status_.bytes += bytes;
      copied += blocks;

      co_await context_.Yield();
      if (copied < segment.from.blocks) refusal = CheckUnits(segment);
      if (refusal) co_return *std::move(refusal);
    }
    co_return Outcome();
  }

  const Context context_;
  const CopyList& list_;
  std::vector<std::optional<CopyUnit>> units_;  // As the list's.
  CopyStatus status_;
};

}  // namespace

// To the faults that hit it as a whole, a copy is a write to its blocks on this unit.
Refusal InspectExtendedCopy(const Device& device, ByteView /*cdb*/, ByteView data,
                            Request& request) {
  CopyList copy;
  if (Refusal refusal = ReadList(data, copy)) return refusal;
  request.listed.emplace();
  for (const Segment& segment : copy.segments) {
    if (segment.destination < copy.units.size() && segment.to.blocks > 0 &&
        segment.to.FitsIn(device.capacity()) &&
        copy.units[segment.destination].naa_name == device.identity.naa_name()) {
      request.listed->push_back(segment.to);
    }
  }
  return std::nullopt;
}

Job ExtendedCopy(Context context) {
  const ByteView list = context.data_out();
  CopyList copy;
  Require(!ReadList(list, copy), "the list of a copy that runs was inspected");
  CopyManager manager(context, copy);
  Outcome outcome = co_await manager.Run();
  const bool holds_results = !list.empty() && (list[1] & 0x18) == 0;
  if (holds_results) context.nexus_memory().copies[list[0]] = manager.status();
  co_return outcome;
}

Outcome ReceiveCopyStatus(Context context) {
  const auto& copies = context.nexus_memory().copies;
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
  StoreBig(reply, 16, 4, uint64_t{UINT16_MAX} * context.device().block_size());
  StoreBig(reply, 34, 2, 1);  // Copies run one at a time.
  reply[36] = 1;
  reply[43] = 2;
  Append(reply, {kBlockToBlockDescriptor, kIdentificationDescriptor});
  StoreBig(reply, 0, 4, reply.size() - 4);
  return reply;
}

}  // namespace diskfarm::engine
