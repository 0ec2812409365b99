#include "engine/faults/fault_set.h"

#include "absl/strings/str_format.h"
#include "base/status_macros.h"
#include "engine/faults/kinds/bad_blocks.h"
#include "engine/faults/kinds/tmf.h"

namespace diskfarm::engine {
namespace {

// To a fault on the data that is read, a write that reads its blocks is a read too.
bool MatchesOperation(const FaultSpec& fault, const Request& request) {
  const std::optional<Effect>& operation = fault.match.operation;
  if (!operation || operation == request.effect) return true;
  if (operation != Effect::kReads || fault.kind.role() != Role::kData) return false;
  Request its_read = request.Part(Effect::kReads, request.uses & kAnyRead, request.extent);
  return fault.kind.Suits(its_read);
}

// The part of a match that is the same for all blocks and senders.
bool MatchesCommand(const FaultSpec& fault, const Request& request) {
  const FaultMatch& match = fault.match;
  if (fault.kind.role() == Role::kFunctions || (request.is_part && !fault.kind.hits_parts()) ||
      (match.opcode && request.spec->opcode() != *match.opcode) ||
      !MatchesOperation(fault, request) || !fault.kind.Suits(request)) {
    return false;
  }
  if (!match.blocks) return true;
  // A flush covers the whole disk as a rule, so blocks alone do not select it.
  if (request.effect == Effect::kFlushes) return match.operation || match.opcode;
  return request.effect != Effect::kNone;
}

bool MatchesSender(const FaultMatch& match, const NexusName& nexus) {
  return (match.initiator.empty() || nexus.IsCalled(match.initiator)) &&
         match.port.value_or(nexus.port) == nexus.port;
}

// Runs for every fault and command, so the cheapest tests come first.
bool MayMatch(const FaultSpec& fault, const FaultSubject& subject) {
  const FaultMatch& match = fault.match;
  return (!match.blocks || match.blocks->Overlaps(subject.request.extent)) &&
         match.attribute.value_or(subject.attribute) == subject.attribute &&
         MatchesSender(match, subject.nexus) && MatchesCommand(fault, subject.request);
}

// Counts a match, and the hit if it is one.
bool Triggers(Fault& fault, Instant now) {
  const FaultTrigger& trigger = fault.spec.trigger;
  if (fault.IsSpentAt(now) || ++fault.matches < trigger.nth) return false;
  if (trigger.probability < 1 && !fault.random.Chance(trigger.probability)) return false;
  ++fault.hits;
  return true;
}

// The request's first blocks that the fault matches and can act on. Returns whether there is a
// match, which a command without blocks can be too.
bool SelectBlocks(const FaultSpec& fault, const Request& request, BlockRuns& blocks) {
  const BlockRanges any_block = Extent{0, UINT64_MAX};
  const BlockRanges& ranges = fault.match.blocks ? *fault.match.blocks : any_block;
  for (const Extent& extent : request.blocks()) {
    blocks = ranges.Within(extent);
    if (!blocks.empty()) return fault.kind.Selects(request, blocks);
  }
  return !fault.match.blocks && fault.kind.Selects(request, blocks);
}

// Returns whether a fault that may match has hit.
bool TryToHit(Fault& fault, const FaultSubject& subject, Instant now, FaultEffects& effects) {
  BlockRuns blocks;
  if (!SelectBlocks(fault.spec, subject.request, blocks) || !Triggers(fault, now)) return false;
  const Hit hit = {fault.id, subject.request, blocks, subject.geometry, now, fault.random};
  fault.spec.kind.Apply(hit, effects);
  return true;
}

// As a whole, or in the reads and writes that it makes later.
bool CanHit(const FaultSpec& fault, const CommandSpec& spec) {
  Request whole = Request::AnyOf(spec);
  const BlockUses in_parts = spec.blocks.in_parts;
  whole.uses &= ~in_parts;
  return MatchesCommand(fault, whole) ||
         MatchesCommand(fault, whole.Part(Effect::kReads, in_parts & kAnyRead, whole.extent)) ||
         MatchesCommand(fault, whole.Part(Effect::kWrites, in_parts & kAnyWrite, whole.extent));
}

absl::Status ValidateBlocks(const BlockRanges& blocks, uint64_t capacity) {
  for (const Extent& run : blocks.runs()) {
    if (run.blocks > 0 && run.FitsIn(capacity)) continue;
    return absl::InvalidArgumentError(
        absl::StrFormat("lba: blocks %d-%d are not all on the disk, whose last block is %d",
                        run.first, run.end() - 1, capacity - 1));
  }
  return absl::OkStatus();
}

absl::Status ValidateMatch(const FaultSpec& fault, const FaultSite& site) {
  const FaultMatch& match = fault.match;
  if (match.blocks) DISKFARM_RETURN_IF_ERROR(ValidateBlocks(*match.blocks, site.geometry.blocks));
  if (match.port && (*match.port == 0 || *match.port > site.ports)) {
    return absl::InvalidArgumentError(absl::StrFormat("port: must be from 1 to %d", site.ports));
  }
  const auto can_hit = [&](const CommandSpec* spec) { return CanHit(fault, *spec); };
  if (fault.kind.role() == Role::kFunctions ||
      std::any_of(site.commands.begin(), site.commands.end(), can_hit)) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      absl::StrFormat("op: %s can hit no command of profile %s with this op%s", fault.kind.name(),
                      site.profile, match.blocks ? " and lba" : ""));
}

absl::Status ValidateTrigger(const FaultTrigger& trigger) {
  const bool is_probability = trigger.probability > 0 && trigger.probability <= 1;  // Not NaN.
  DISKFARM_RETURN_IF_ERROR(
      InvalidUnless(is_probability, "probability: must be above 0 and at most 1"));
  return InvalidUnless(!trigger.duration || *trigger.duration > Duration::zero(),
                       "duration: must be above zero");
}

// Null unless it keeps the drive itself from reading its blocks.
const BadBlocksFault* AsUnreadable(const Fault& fault, Instant now) {
  const auto* bad = fault.spec.kind.As<BadBlocksFault>();
  const FaultMatch& match = fault.spec.match;
  const bool is_for_all = match.initiator.empty() && !match.port && !match.attribute;
  return bad != nullptr && !bad->recoverable && is_for_all && !fault.IsSpentAt(now) ? bad : nullptr;
}

}  // namespace

absl::Status ValidateFault(const FaultSpec& spec, const FaultSite& site) {
  DISKFARM_RETURN_IF_ERROR(spec.kind.Validate(spec.match, site.geometry));
  DISKFARM_RETURN_IF_ERROR(ValidateMatch(spec, site));
  return ValidateTrigger(spec.trigger);
}

std::optional<Lba> MarkOf(const Fault& fault) {
  const auto* bad = fault.spec.kind.As<BadBlocksFault>();
  if (bad == nullptr || !bad->marked) return std::nullopt;
  return fault.spec.match.blocks.value().runs().front().first;
}

FaultSet::FaultSet(SavedFaults saved, Instant now)
    : faults_(std::move(saved.faults)),
      last_id_(saved.last_id),
      declarations_(std::move(saved.declarations)),
      update_{.start = now, .last_id = last_id_} {
  for (Fault& fault : faults_) {
    fault.added += now;
    fault.saved_matches = fault.matches;
  }
}

FaultUpdate FaultSet::TakeUpdate(Instant now) {
  FaultUpdate update = std::exchange(update_, {.start = update_.start, .last_id = last_id_});
  for (Fault& fault : faults_) {
    const bool is_new = fault.id > update.last_id;
    if (is_new) update.added.push_back(&fault);
    if (std::exchange(fault.saved_matches, fault.matches) != fault.matches || is_new)
      update.counted.push_back(&fault);
  }
  update.now = now;
  update.last_id = last_id_;
  return update;
}

absl::Status FaultSet::CheckLimits(size_t faults, size_t further_ranges) {
  if (faults > kMaxFaults)
    return absl::ResourceExhaustedError(
        absl::StrFormat("a disk has at most %d faults", kMaxFaults));
  if (further_ranges <= kMaxFurtherRanges) return absl::OkStatus();
  return absl::ResourceExhaustedError(
      absl::StrFormat("a disk's faults have at most %d ranges of blocks besides the first of each",
                      kMaxFurtherRanges));
}

absl::StatusOr<FaultId> FaultSet::Add(const FaultSpec& spec, Instant now) {
  size_t further_ranges = spec.match.FurtherRanges();
  for (const Fault& fault : faults_) further_ranges += fault.spec.match.FurtherRanges();
  DISKFARM_RETURN_IF_ERROR(CheckLimits(faults_.size() + 1, further_ranges));
  return Append(spec, now);
}

FaultId FaultSet::Append(const FaultSpec& spec, Instant now) {
  faults_.push_back({++last_id_, spec, now, Random(spec.trigger.seed)});
  return last_id_;
}

void FaultSet::SetDeclarations(std::set<std::string> names) {
  if (names != declarations_) update_.declarations = &declarations_;
  declarations_ = std::move(names);
}

void FaultSet::NoteRemoved(Fault fault) {
  if (fault.id > update_.last_id) {  // No update has told of it.
    update_.healed.erase(fault.id);
    return;
  }
  update_.removed.push_back(fault.id);
  if (auto* bad = fault.spec.kind.As<BadBlocksFault>(); bad != nullptr && !bad->healed.empty())
    bad->healed.Clear(update_.healed[fault.id]);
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
  NoteRemoved(removed);
  return removed;
}

FaultSet::Hits FaultSet::Match(const FaultSubject& subject, Instant now, FaultEffects& effects) {
  Hits hits;
  bool decided = false;
  absl::InlinedVector<Fault*, 4> on_data;
  for (Fault& fault : faults_) {
    if (!MayMatch(fault.spec, subject)) continue;
    const Role role = fault.spec.kind.role();
    if (role == Role::kData) {
      on_data.push_back(&fault);
    } else if ((role == Role::kTiming || !decided) && TryToHit(fault, subject, now, effects)) {
      decided = decided || role == Role::kDeciding;
      hits.push_back(&fault);
    }
  }
  for (Fault* fault : on_data) {
    if (!decided && TryToHit(*fault, subject, now, effects)) hits.push_back(fault);
  }
  return hits;
}

const Fault* FaultSet::MatchFunction(const NexusName& nexus, TmfFunction function, Instant now) {
  for (Fault& fault : faults_) {
    const auto* tmf = fault.spec.kind.As<TmfFault>();
    if (tmf != nullptr && tmf->function.value_or(function) == function &&
        MatchesSender(fault.spec.match, nexus) && Triggers(fault, now)) {
      return &fault;
    }
  }
  return nullptr;
}

std::vector<Extent> FaultSet::Heal(Extent extent, bool only_weak) {
  std::vector<Extent> healed;
  for (Fault& fault : faults_) {
    const std::optional<BlockRanges>& matched = fault.spec.match.blocks;
    auto* bad =
        matched && matched->Overlaps(extent) ? fault.spec.kind.As<BadBlocksFault>() : nullptr;
    if (bad == nullptr || !bad->heals || bad->marked || (only_weak && !bad->recoverable)) continue;
    for (const Extent& run : matched->Within(extent)) {
      if (bad->FirstBadIn(run)) bad->healed.Add(healed.emplace_back(run), update_.healed[fault.id]);
    }
  }
  return healed;
}

std::optional<Lba> FaultSet::LastMendableIn(Extent extent) const {
  std::optional<Lba> last;
  for (const Fault& fault : faults_) {
    const auto* bad = fault.spec.kind.As<BadBlocksFault>();
    if (bad == nullptr || !bad->heals || bad->marked) continue;
    BlockRuns runs;
    for (const Extent& run : fault.spec.match.blocks->Within(extent)) bad->AppendBadIn(run, runs);
    if (!runs.empty()) last = std::max(last.value_or(0), runs.back().end() - 1);
  }
  return last;
}

std::optional<Sense> FaultSet::FirstUnreadableIn(Extent extent, Instant now) const {
  std::optional<Sense> first;
  for (const Fault& fault : faults_) {
    const BadBlocksFault* bad = AsUnreadable(fault, now);
    if (bad == nullptr) continue;
    for (const Extent& run : fault.spec.match.blocks->Within(extent)) {
      const std::optional<Extent> found = bad->FirstBadIn(run);
      if (!found) continue;
      first = bad->FailureAt(found->first);
      extent.blocks = found->first - extent.first;
      break;
    }
  }
  return first;
}

void FaultSet::ForEachDefect(Instant now, absl::FunctionRef<bool(Extent)> visit) const {
  for (const Fault& fault : faults_) {
    const BadBlocksFault* bad = AsUnreadable(fault, now);
    if (bad == nullptr || bad->marked) continue;
    BlockRuns runs;
    for (const Extent& run : fault.spec.match.blocks->runs()) bad->AppendBadIn(run, runs);
    if (!std::all_of(runs.begin(), runs.end(), visit)) return;
  }
}

std::vector<FaultId> FaultSet::ShowMarks(const std::vector<Lba>& marks, Instant now) {
  std::set<Lba> missing(marks.begin(), marks.end());
  std::erase_if(faults_, [&](const Fault& fault) {
    const std::optional<Lba> mark = MarkOf(fault);
    if (!mark || missing.erase(*mark) > 0) return false;
    NoteRemoved(fault);
    return true;
  });
  std::vector<FaultId> added;
  added.reserve(missing.size());
  for (const Lba lba : missing) {
    added.push_back(
        Append({BadBlocksFault{.heals = true, .marked = true}, {.blocks = Extent{lba, 1}}}, now));
  }
  return added;
}

bool FaultSet::HasMarkIn(Extent extent) const {
  return std::any_of(faults_.begin(), faults_.end(), [&](const Fault& fault) {
    const std::optional<BlockRanges>& blocks = fault.spec.match.blocks;
    return blocks && blocks->Overlaps(extent) && MarkOf(fault);
  });
}

bool FaultSet::IsBadForGood(Lba lba) const {
  return std::any_of(faults_.begin(), faults_.end(), [&](const Fault& fault) {
    const auto* bad = fault.spec.kind.As<BadBlocksFault>();
    return bad != nullptr && !bad->heals && fault.spec.match.blocks->Has(lba);
  });
}

}  // namespace diskfarm::engine
