#include "server/codec/faults.h"

#include "base/status_macros.h"
#include "engine/faults/fault_set.h"
#include "proto/text/values.h"
#include "server/codec/convert.h"
#include "server/codec/fault_kinds.h"

namespace diskfarm::server {
namespace {

using namespace engine;  // NOLINT(google-build-using-namespace): this file converts its types.

constexpr size_t kMaxInitiatorBytes = 255;

// For a fault that has `lba`.
absl::StatusOr<BlockRanges> ToBlocks(const v1::Fault& fault) {
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("lba's ranges", fault.more_lba_size() + 1,
                                       FaultSet::kMaxFurtherRangesOfAFault + 1));
  std::vector<Extent> ranges;
  for (int i = 0; i <= fault.more_lba_size(); ++i) {
    const v1::BlockRange& range = i == 0 ? fault.lba() : fault.more_lba(i - 1);
    if (range.last() < range.first())
      return BadField("lba", "the last block comes before the first");
    ranges.push_back(ToExtent(range));
  }
  return BlockRanges(std::move(ranges));
}

void WriteBlocks(const BlockRanges& blocks, v1::Fault& out) {
  for (const Extent& run : blocks.runs())
    *(out.has_lba() ? out.add_more_lba() : out.mutable_lba()) = ToRange(run);
}

absl::StatusOr<FaultMatch> ToMatch(const v1::Fault& fault) {
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("opcode", fault.opcode(), 0xFF));
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("port", fault.port(), UINT16_MAX));
  DISKFARM_RETURN_IF_ERROR(
      CheckAtMost("initiator's length", fault.initiator().size(), kMaxInitiatorBytes));
  if (!fault.has_lba() && !fault.more_lba().empty())
    return BadField("more_lba", "needs lba, which has the first range");
  FaultMatch match = {.initiator = fault.initiator(),
                      .attribute = FromApi<Attribute>(fault.attribute())};
  match.operation = FromApi<Effect>(fault.op());
  if (fault.has_opcode()) match.opcode = fault.opcode();
  if (fault.has_lba()) {
    DISKFARM_ASSIGN_OR_RETURN(match.blocks, ToBlocks(fault));
  }
  if (fault.port() != 0) match.port = fault.port();
  return match;
}

}  // namespace

absl::StatusOr<FaultSpec> ToSpec(const v1::Fault& fault) {
  DISKFARM_ASSIGN_OR_RETURN(FaultKind kind, ReadKind(fault));
  FaultSpec spec = {std::move(kind)};
  DISKFARM_ASSIGN_OR_RETURN(spec.match, ToMatch(fault));
  spec.trigger = {fault.nth(), fault.count(), fault.has_probability() ? fault.probability() : 1,
                  fault.seed()};
  if (fault.has_duration()) {
    DISKFARM_ASSIGN_OR_RETURN(spec.trigger.duration, text::FromProto(fault.duration(), "duration"));
  }
  return spec;
}

v1::Fault ToProto(const Fault& fault, Instant now) {
  const auto& [kind, match, trigger, declaration] = fault.spec;
  v1::Fault out;
  out.set_id(fault.id);
  out.set_hits(fault.hits);
  out.set_matches(fault.matches);
  out.set_spent(fault.IsSpentAt(now));
  if (match.operation) out.set_op(ToApi(*match.operation));
  if (match.opcode) out.set_opcode(*match.opcode);
  if (match.blocks) WriteBlocks(*match.blocks, out);
  out.set_initiator(match.initiator);
  out.set_port(match.port.value_or(0));
  if (match.attribute) out.set_attribute(ToApi(*match.attribute));
  out.set_nth(trigger.nth);
  out.set_count(trigger.count);
  if (trigger.probability < 1) out.set_probability(trigger.probability);
  out.set_seed(trigger.seed);
  if (trigger.duration) *out.mutable_duration() = text::ToProto(*trigger.duration);
  WriteKind(kind, out);
  return out;
}

}  // namespace diskfarm::server
