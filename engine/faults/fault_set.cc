#include "engine/faults/fault_set.h"

#include "absl/container/inlined_vector.h"
#include "absl/strings/str_format.h"
#include "engine/commands/table.h"
#include "engine/device/device.h"
#include "engine/sam/task.h"

namespace diskfarm::engine {
namespace {

// A flush covers the whole disk as a rule, so blocks alone do not select it.
bool MatchesCommand(const FaultSpec& fault, const CommandSpec& spec) {
  const FaultMatch& match = fault.match;
  if (match.operation && spec.effect != *match.operation) return false;
  if (match.opcode && spec.opcode() != *match.opcode) return false;
  if (!std::visit([&](const auto& kind) { return kind.Suits(spec); }, fault.kind)) return false;
  if (!match.blocks) return true;
  return spec.effect == Effect::kFlushes ? match.operation || match.opcode
                                         : spec.effect != Effect::kNone;
}

bool MatchesSender(const FaultMatch& match, const NexusName& nexus) {
  return (match.initiator.empty() || nexus.IsCalled(match.initiator)) &&
         match.port.value_or(nexus.port) == nexus.port;
}

// Counts a match, and the hit if it is one.
bool Triggers(Fault& fault, Instant now) {
  const FaultTrigger& trigger = fault.spec.trigger;
  if (fault.IsSpentAt(now) || ++fault.matches < trigger.nth) return false;
  if (trigger.probability < 1 && !fault.random.Chance(trigger.probability)) return false;
  ++fault.hits;
  return true;
}

std::optional<Extent> FirstBlocksIn(const Request& request, Extent range) {
  for (const Extent& extent : request.blocks()) {
    if (extent.Overlaps(range)) return extent.Intersect(range);
  }
  return std::nullopt;
}

// Runs for every fault and command, so the cheapest tests come first.
bool MatchesTask(const FaultSpec& fault, const Task& task) {
  const FaultMatch& match = fault.match;
  return match.operation.value_or(task.request.spec->effect) == task.request.spec->effect &&
         match.attribute.value_or(task.command.attribute) == task.command.attribute &&
         (!match.blocks || match.blocks->Overlaps(task.request.extent)) &&
         MatchesSender(match, *task.initiator->name) && MatchesCommand(fault, *task.request.spec);
}

// Returns whether a fault that matches the task has hit it.
bool TryOn(Task& task, const Device& device, Fault& fault) {
  const Request& request = task.request;
  const FaultMatch& match = fault.spec.match;
  std::optional<Extent> blocks =
      FirstBlocksIn(request, match.blocks.value_or(Extent{0, UINT64_MAX}));
  if (const auto* bad = std::get_if<BadBlocksFault>(&fault.spec.kind); bad != nullptr && blocks) {
    blocks = bad->FirstBadIn(*blocks);
  }
  const bool spares_write = std::holds_alternative<IgnoreFlushFault>(fault.spec.kind) &&
                            request.writes() && !HasFua(task.command.cdb);
  if ((match.blocks && !blocks) || spares_write) return false;
  const Instant now = device.now();
  if (!Triggers(fault, now)) return false;
  const Hit hit = {fault.id, request, blocks, device.geometry(), now, fault.random};
  std::visit([&](auto& kind) { kind.Apply(hit, task.effects); }, fault.spec.kind);
  return true;
}

absl::Status ValidateMatch(const FaultSpec& fault, const Profile& profile, uint64_t capacity,
                           size_t ports) {
  const FaultMatch& match = fault.match;
  if (std::holds_alternative<BadBlocksFault>(fault.kind) && !match.blocks) {
    return absl::InvalidArgumentError("lba: bad-blocks needs the blocks that are bad");
  }
  if (match.blocks && (match.blocks->blocks == 0 || !match.blocks->FitsIn(capacity))) {
    return absl::InvalidArgumentError(
        absl::StrFormat("lba: blocks %d-%d are not all on the disk, whose last block is %d",
                        match.blocks->first, match.blocks->end() - 1, capacity - 1));
  }
  if (match.port && (*match.port == 0 || *match.port > ports)) {
    return absl::InvalidArgumentError(absl::StrFormat("port: must be from 1 to %d", ports));
  }
  if (std::holds_alternative<TmfFault>(fault.kind)) {
    return Demand(!match.operation && !match.opcode && !match.blocks && !match.attribute,
                  "match: a tmf fault takes only an initiator and a port");
  }
  const auto commands = AllCommands();
  if (std::none_of(commands.begin(), commands.end(), [&](const CommandSpec& spec) {
        return Offers(profile, spec) && MatchesCommand(fault, spec);
      })) {
    return absl::InvalidArgumentError(
        absl::StrFormat("match: %s can hit no command of profile %s with this op and lba%s",
                        KindName(fault.kind), profile.name,
                        std::holds_alternative<CorruptFault>(fault.kind)
                            ? "; it hits reads, or with \"stored\" writes"
                            : ""));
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

FaultSet::FaultSet(SavedFaults saved, Instant now)
    : faults_(std::move(saved.faults)),
      last_id_(saved.last_id),
      declarations_(std::move(saved.declarations)) {
  for (Fault& fault : faults_) fault.added += now;
}

SavedFaults FaultSet::Saved(Instant now) const {
  SavedFaults saved = {faults_, last_id_, declarations_};
  for (Fault& fault : saved.faults) fault.added -= now;
  return saved;
}

absl::Status FaultSet::Validate(const FaultSpec& spec, const Profile& profile, Geometry geometry,
                                size_t ports) {
  absl::Status status =
      std::visit([&](const auto& kind) { return kind.Validate(geometry); }, spec.kind);
  status.Update(ValidateMatch(spec, profile, geometry.blocks, ports));
  status.Update(ValidateTrigger(spec.trigger));
  return status;
}

absl::StatusOr<FaultId> FaultSet::Add(const FaultSpec& spec, Instant now) {
  if (faults_.size() >= kMaxFaults) {
    return absl::ResourceExhaustedError(
        absl::StrFormat("a disk has at most %d faults", kMaxFaults));
  }
  faults_.push_back({++last_id_, spec, now, Random(spec.trigger.seed)});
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

void FaultSet::Strike(Task& task, const Device& device,
                      absl::FunctionRef<void(const Fault&)> on_hit) {
  bool decided = false;
  absl::InlinedVector<Fault*, 4> on_data;
  for (Fault& fault : faults_) {
    if (!MatchesTask(fault.spec, task)) continue;
    const Role role = std::visit([](const auto& it) { return it.kRole; }, fault.spec.kind);
    if (role == Role::kData) {
      on_data.push_back(&fault);
    } else if ((role == Role::kTiming || !decided) && TryOn(task, device, fault)) {
      decided = decided || role == Role::kDeciding;
      on_hit(fault);
    }
  }
  for (Fault* fault : on_data) {
    if (!decided && TryOn(task, device, *fault)) on_hit(*fault);
  }
}

const Fault* FaultSet::StrikeFunction(const NexusName& nexus, TmfFunction function, Instant now) {
  for (Fault& fault : faults_) {
    const auto* tmf = std::get_if<TmfFault>(&fault.spec.kind);
    if (tmf != nullptr && tmf->function.value_or(function) == function &&
        MatchesSender(fault.spec.match, nexus) && Triggers(fault, now)) {
      return &fault;
    }
  }
  return nullptr;
}

std::vector<Extent> FaultSet::Heal(Extent extent, bool only_marks, bool& changed) {
  std::vector<Extent> defects;
  for (auto fault = faults_.begin(); fault != faults_.end();) {
    auto* bad = std::get_if<BadBlocksFault>(&fault->spec.kind);
    const Extent matched = fault->spec.match.blocks.value_or(Extent());
    const bool heals = bad != nullptr && bad->heals && (bad->marked || !only_marks) &&
                       matched.Overlaps(extent) && bad->FirstBadIn(matched.Intersect(extent));
    changed = changed || heals;
    if (heals && bad->marked) {
      fault = faults_.erase(fault);
      continue;
    }
    if (heals) bad->healed.Add(defects.emplace_back(matched.Intersect(extent)));
    ++fault;
  }
  return defects;
}

bool FaultSet::IsBadForGood(Lba lba) const {
  return std::any_of(faults_.begin(), faults_.end(), [&](const Fault& fault) {
    const auto* bad = std::get_if<BadBlocksFault>(&fault.spec.kind);
    return bad != nullptr && !bad->heals && fault.spec.match.blocks->Overlaps({lba, 1});
  });
}

}  // namespace diskfarm::engine
