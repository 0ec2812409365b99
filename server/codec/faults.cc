#include "server/codec/faults.h"

#include "base/status_macros.h"
#include "proto/text/values.h"
#include "server/codec/convert.h"
#include "server/codec/fault_kinds.h"

namespace diskfarm::server {
namespace {

using namespace engine;  // NOLINT(google-build-using-namespace): this file converts its types.

constexpr size_t kMaxInitiatorBytes = 255;

absl::StatusOr<FaultMatch> ToMatch(const v1::Fault& fault) {
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("opcode", fault.opcode(), 0xFF));
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("port", fault.port(), UINT16_MAX));
  DISKFARM_RETURN_IF_ERROR(
      CheckAtMost("initiator's length", fault.initiator().size(), kMaxInitiatorBytes));
  if (fault.lba().last() < fault.lba().first())
    return BadField("lba", "the last block comes before the first");
  FaultMatch match = {.initiator = fault.initiator(),
                      .attribute = FromApi<Attribute>(fault.attribute())};
  match.operation = FromApi<Effect>(fault.op());
  if (fault.has_opcode()) match.opcode = fault.opcode();
  if (fault.has_lba()) match.blocks = ToExtent(fault.lba());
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
  if (match.blocks) *out.mutable_lba() = ToRange(*match.blocks);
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
