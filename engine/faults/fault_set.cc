#include "engine/faults/fault_set.h"

#include "absl/strings/str_format.h"
#include "engine/commands/table.h"
#include "engine/device/device.h"
#include "engine/sam/task.h"

namespace diskfarm::engine {
namespace {

// A flush covers the whole disk as a rule, so blocks alone do not select it.
bool MatchesCommand(const FaultMatch& match, const CommandSpec& spec) {
  if (match.operation && spec.effect != *match.operation) return false;
  if (match.opcode && spec.opcode() != *match.opcode) return false;
  if (!match.blocks) return true;
  return spec.effect == Effect::kFlushes ? match.operation || match.opcode
                                         : spec.effect != Effect::kNone;
}

bool MatchesSender(const FaultMatch& match, const Task& task) {
  const NexusName& nexus = *task.initiator->name;
  return (match.initiator.empty() || nexus.IsCalled(match.initiator)) &&
         (!match.port || *match.port == nexus.port) &&
         (!match.attribute || *match.attribute == task.command.attribute);
}

std::optional<Extent> FirstBlocksIn(const Request& request, Extent range) {
  for (const Extent& extent : request.blocks()) {
    if (extent.Overlaps(range)) return extent.Intersect(range);
  }
  return std::nullopt;
}

absl::Status ValidateMatch(const FaultMatch& match, const Device& device, size_t ports) {
  if (match.blocks && (match.blocks->blocks == 0 || !match.blocks->FitsIn(device.capacity()))) {
    return absl::InvalidArgumentError(
        absl::StrFormat("lba: blocks %d-%d are not all on the disk, whose last block is %d",
                        match.blocks->first, match.blocks->end() - 1, device.capacity() - 1));
  }
  if (match.port && (*match.port == 0 || *match.port > ports)) {
    return absl::InvalidArgumentError(absl::StrFormat("port: must be from 1 to %d", ports));
  }
  const auto commands = AllCommands();
  if (std::none_of(commands.begin(), commands.end(), [&](const CommandSpec& spec) {
        return Offers(device.profile(), spec) && MatchesCommand(match, spec);
      })) {
    return absl::InvalidArgumentError(
        absl::StrFormat("match: profile %s has no command that fits this operation, opcode and lba",
                        device.profile().name));
  }
  return absl::OkStatus();
}

absl::Status ValidateTrigger(const FaultTrigger& trigger) {
  const bool is_probability = trigger.probability > 0 && trigger.probability <= 1;  // Not NaN.
  if (!is_probability)
    return absl::InvalidArgumentError("probability: must be above 0 and at most 1");
  if (trigger.duration && *trigger.duration <= Duration::zero()) {
    return absl::InvalidArgumentError("duration: must be above zero");
  }
  return absl::OkStatus();
}

}  // namespace

absl::string_view KindName(const FaultKind& kind) {
  return std::visit([](const auto& it) { return it.kName; }, kind);
}

absl::StatusOr<FaultId> FaultSet::Add(const FaultSpec& spec, const Device& device, size_t ports) {
  absl::Status status = std::visit([](const auto& kind) { return kind.Validate(); }, spec.kind);
  status.Update(ValidateMatch(spec.match, device, ports));
  status.Update(ValidateTrigger(spec.trigger));
  if (!status.ok()) return status;
  if (faults_.size() >= kMaxFaults) {
    return absl::ResourceExhaustedError(
        absl::StrFormat("a disk has at most %d faults", kMaxFaults));
  }
  faults_.push_back({++last_id_, spec, device.now(), Random(spec.trigger.seed)});
  return last_id_;
}

const Fault* FaultSet::Find(FaultId id) const {
  const auto found =
      std::find_if(faults_.begin(), faults_.end(), [&](const Fault& it) { return it.id == id; });
  return found == faults_.end() ? nullptr : &*found;
}

std::optional<Fault> FaultSet::Remove(FaultId id) {
  const Fault* found = Find(id);
  if (found == nullptr) return std::nullopt;
  Fault removed = *found;
  faults_.erase(faults_.begin() + (found - faults_.data()));
  return removed;
}

void FaultSet::Strike(Task& task, Instant now, absl::FunctionRef<void(const Fault&)> on_hit) {
  bool decided = false;
  for (Fault& fault : faults_) {
    const FaultMatch& match = fault.spec.match;
    if (!MatchesCommand(match, *task.request.spec)) continue;
    const std::optional<Extent> blocks =
        FirstBlocksIn(task.request, match.blocks.value_or(Extent{0, UINT64_MAX}));
    if ((match.blocks && !blocks) || !MatchesSender(match, task)) continue;
    const bool decides =
        std::visit([](const auto& it) { return it.kDecidesOutcome; }, fault.spec.kind);
    if ((decides && decided) || fault.IsSpentAt(now)) continue;

    const FaultTrigger& trigger = fault.spec.trigger;
    if (++fault.matches < trigger.nth) continue;
    if (trigger.probability < 1 && !fault.random.Chance(trigger.probability)) continue;
    ++fault.hits;
    decided = decided || decides;
    const Hit hit = {fault.id, blocks, task.request.writes(), fault.random};
    std::visit([&](const auto& kind) { kind.Apply(hit, task.effects); }, fault.spec.kind);
    on_hit(fault);
  }
}

}  // namespace diskfarm::engine
