#include "engine/simulator/fault_model.h"

#include <bit>

#include "engine/faults/all_kinds.h"

namespace diskfarm::engine::simulator {
namespace {

BlockSet BlocksOf(const FaultMatch& match) {
  if (!match.blocks) return ~BlockSet{0};
  BlockSet set = 0;
  for (const Extent& run : match.blocks->runs()) set |= SetOf(run);
  return set;
}

Lba FirstOf(BlockSet blocks) { return std::countr_zero(blocks); }

template <typename... Kinds>
bool IsOneOf(const FaultKind& kind) {
  return ((kind.As<Kinds>() != nullptr) || ...);
}

bool IsTiming(const FaultKind& kind) { return IsOneOf<DelayFault, HoldFault, ThrottleFault>(kind); }

bool ActsOnReads(const FaultKind& kind) {
  const auto* corrupt = kind.As<CorruptFault>();
  return IsOneOf<BadBlocksFault, MisdirectedReadFault, ShortReadFault>(kind) ||
         (corrupt != nullptr && !corrupt->stored);
}

bool ActsOnData(const FaultKind& kind) {
  return ActsOnReads(kind) || IsOneOf<CorruptFault, LostWriteFault, MisdirectedWriteFault,
                                      TornWriteFault, IgnoreFlushFault>(kind);
}

uint64_t CountBlocks(const Subject& subject) {
  uint64_t blocks = 0;
  for (const Extent& run : subject.runs) blocks += run.blocks;
  return blocks;
}

// The table of docs/reference/faults.md.
bool Concerns(const FaultKind& kind, const Subject& subject) {
  const Op op = subject.plan.op;
  if (const auto* corrupt = kind.As<CorruptFault>())
    return corrupt->stored ? subject.changes && op != Op::kWriteLong : subject.uses_data;
  if (const auto* cut = kind.As<ShortReadFault>())
    return subject.returns && CountBlocks(subject) > cut->blocks;
  if (IsOneOf<BadBlocksFault>(kind)) return subject.reads;
  if (IsOneOf<MisdirectedReadFault>(kind)) return subject.uses_data;
  if (IsOneOf<LostWriteFault, TornWriteFault>(kind)) return subject.changes;
  if (IsOneOf<MisdirectedWriteFault>(kind))
    return subject.changes && op != Op::kFormat && op != Op::kSanitize;
  if (IsOneOf<IgnoreFlushFault>(kind)) return subject.flushes;
  if (IsOneOf<NoSpaceFault>(kind)) return subject.allocates;
  if (subject.is_part || IsOneOf<TmfFault>(kind)) return false;
  if (IsOneOf<ThrottleFault>(kind)) return subject.effect != Effect::kNone;
  if (!IsOneOf<OverrideFault>(kind)) return true;
  return op == Op::kRead || op == Op::kRequestSense || op == Op::kInquiry ||
         op == Op::kReportLuns || op == Op::kReadKeys;
}

bool IsFrom(const FaultMatch& match, const NexusName& nexus) {
  return (match.initiator.empty() || match.initiator == nexus.initiator) &&
         (!match.port || match.port == nexus.port);
}

bool Matches(const FaultSpec& spec, const Subject& subject) {
  const FaultMatch& match = spec.match;
  const bool is_read_too = match.operation == Effect::kReads && ActsOnReads(spec.kind);
  const bool flush_by_blocks_alone =
      subject.effect == Effect::kFlushes && match.blocks && !match.operation && !match.opcode;
  return (!match.operation || match.operation == subject.effect || is_read_too) &&
         (!match.opcode || match.opcode == subject.plan.opcode) &&
         (!match.attribute || match.attribute == subject.plan.attribute) &&
         IsFrom(match, subject.nexus) && !flush_by_blocks_alone && Concerns(spec.kind, subject);
}

bool Fires(Fault& fault, Instant now) {
  const FaultTrigger& trigger = fault.spec.trigger;
  const uint64_t most = trigger.count != 0 ? trigger.count : trigger.nth != 0 ? 1 : UINT64_MAX;
  if (fault.hits >= most || (trigger.duration && now >= fault.added + *trigger.duration))
    return false;
  if (++fault.matches < trigger.nth) return false;
  if (trigger.probability < 1 && !fault.random.Chance(trigger.probability)) return false;
  ++fault.hits;
  return true;
}

void Move(std::optional<Lba> address, const Subject& subject, Random& random,
          Damage::Transfer& to) {
  if (subject.runs.empty()) return;
  const Extent run = subject.runs[0];
  const uint64_t places = subject.capacity - std::min(run.blocks, subject.capacity) + 1;
  if (address || places == 1) {
    to.moved_to = std::min(address.value_or(0), places - 1);
  } else {
    to.moved_to = (run.first + 1 + random.Below(places - 1)) % places;
  }
}

void Cut(uint64_t blocks, const Subject& subject, Random& random, Damage::Transfer& to) {
  const uint64_t all = CountBlocks(subject);
  to.kept = std::min(to.kept, blocks > 0 || all < 2 ? blocks : 1 + random.Below(all - 1));
}

void Flip(uint32_t bits, BlockSet blocks, Random& random, Damage::Transfer& to) {
  constexpr uint64_t kBlockBits = kBlockBytes * 8;
  std::vector<Lba> lbas;
  for (; blocks != 0; blocks &= blocks - 1) lbas.push_back(FirstOf(blocks));
  std::vector<uint64_t> drawn;
  while (drawn.size() < bits) {
    const uint64_t bit = random.Below(lbas.size() * kBlockBits);
    if (Contains(drawn, bit)) continue;
    drawn.push_back(bit);
    const std::pair<Lba, uint64_t> flip = {lbas[bit / kBlockBits], bit % kBlockBits};
    if (!Contains(to.flips, flip)) to.flips.push_back(flip);
  }
}

void ApplySense(const SenseFault& kind, const Subject& subject, BlockSet blocks, Damage& damage) {
  const auto key = static_cast<Packed>(kind.code.key);
  Ending ending = Ending::Sensed(key << 16 | kind.code.asc << 8 | kind.code.ascq);
  if ((key == 1 || key == 3 || key == 4) && blocks != 0) ending.information = FirstOf(blocks);
  if (!kind.deferred) {
    (key == 1 ? damage.after_success : damage.instead) = ending;
    return;
  }
  damage.deferred = ending;
  if (subject.effect == Effect::kWrites && key != 1) damage.instead = Ending();
}

void ApplyTiming(FaultModel::Entry& entry, const Subject& subject, Instant now, Damage& damage) {
  const FaultKind& kind = entry.fault.spec.kind;
  const FaultId id = entry.fault.id;
  if (const auto* hold = kind.As<HoldFault>()) {
    (hold->after ? damage.late_holds : damage.holds).push_back(id);
  } else if (const auto* delay = kind.As<DelayFault>()) {
    const uint64_t jitter = delay->jitter.count();
    damage.delays.emplace_back(
        id, delay->length + Duration(jitter == 0 ? 0 : entry.fault.random.Below(jitter + 1)));
  } else if (const auto* throttle = kind.As<ThrottleFault>()) {
    const Plan& plan = subject.plan;
    const uint64_t bytes =
        plan.op == Op::kRead ? plan.extent.blocks * kBlockBytes : plan.data.size();
    const Duration second = std::chrono::seconds(1);
    const Duration cost = throttle->iops != 0
                              ? Duration(second / throttle->iops)
                              : Duration(second * bytes / throttle->bytes_per_second);
    entry.busy_until = std::max(entry.busy_until, now) + cost;
    damage.delays.emplace_back(id, entry.busy_until - now);
  }
}

// Returns false for a kind that the model does not know.
bool Apply(Fault& fault, const Subject& subject, BlockSet blocks, Damage& damage) {
  const FaultKind& kind = fault.spec.kind;
  if (const auto* sense = kind.As<SenseFault>()) {
    ApplySense(*sense, subject, blocks, damage);
  } else if (const auto* status = kind.As<StatusFault>()) {
    damage.instead = Ending{status->status};
  } else if (const auto* reply = kind.As<OverrideFault>()) {
    damage.instead = Ending();
    damage.reply = reply->data;
  } else if (IsOneOf<NoSpaceFault>(kind)) {
    damage.instead = Ending::Sensed(0x7'27'07);
  } else if (const auto* bad = kind.As<BadBlocksFault>()) {
    if (bad->recoverable) {
      damage.weak |= blocks;
    } else if (!damage.unreadable || damage.unreadable->information > FirstOf(blocks)) {
      damage.unreadable =
          Ending::Sensed(bad->marked ? 0x3'11'14 : 0x3'11'00, Rule::kNone, FirstOf(blocks));
    }
  } else if (const auto* corrupt = kind.As<CorruptFault>()) {
    if (blocks != 0)
      Flip(corrupt->bits, blocks, fault.random, corrupt->stored ? damage.write : damage.read);
  } else if (IsOneOf<LostWriteFault>(kind)) {
    damage.write.kept = 0;
  } else if (const auto* torn = kind.As<TornWriteFault>()) {
    Cut(torn->blocks, subject, fault.random, damage.write);
  } else if (const auto* cut = kind.As<ShortReadFault>()) {
    Cut(cut->blocks, subject, fault.random, damage.read);
  } else if (const auto* write = kind.As<MisdirectedWriteFault>()) {
    Move(write->to, subject, fault.random, damage.write);
  } else if (const auto* read = kind.As<MisdirectedReadFault>()) {
    Move(read->from, subject, fault.random, damage.read);
  } else if (IsOneOf<IgnoreFlushFault>(kind)) {
    damage.ignores_flush = true;
  } else if (IsOneOf<DropFault, DisconnectFault, PowerCutFault>(kind)) {
    damage.never_runs = true;
    damage.disconnects = IsOneOf<DisconnectFault>(kind);
    if (const auto* power = kind.As<PowerCutFault>()) {
      damage.power_cut = {power->keep, fault.random.Next(), power->tears};
      damage.stays_off = power->stays_off;
    }
  } else {
    return false;
  }
  return true;
}

BlockSet MarkShownBy(const FaultModel::Entry& entry) {
  const auto* bad = entry.fault.spec.kind.As<BadBlocksFault>();
  return bad != nullptr && bad->marked ? BlocksOf(entry.fault.spec.match) : 0;
}

}  // namespace

BlockSet SetOf(const ExtentSet& extents) {
  BlockSet set = 0;
  for (const Extent& extent : extents.extents()) set |= SetOf(extent);
  return set;
}

FaultModel::FaultModel(const SavedFaults& saved, const SavedDefects& defects, Instant now,
                       Findings& findings)
    : flaws(SetOf(defects.flaws)),
      findings_(findings),
      last_id_(saved.last_id),
      defects_(SetOf(defects.grown)) {
  for (const Fault& fault : saved.faults) {
    Entry& entry = entries_.emplace_back(Entry{fault});
    entry.fault.added += now;
    if (const auto* bad = fault.spec.kind.As<BadBlocksFault>()) entry.healed = SetOf(bad->healed);
    if (const auto* rate = fault.spec.kind.As<ThrottleFault>()) entry.busy_until = rate->busy_until;
  }
}

void FaultModel::Add(const FaultSpec& spec, Instant now) {
  entries_.push_back({{++last_id_, spec, now, Random(spec.trigger.seed)}});
}

void FaultModel::Remove(FaultId id) {
  const BlockSet shown = shown_marks();
  std::erase_if(entries_, [&](const Entry& it) { return it.fault.id == id; });
  unmarks_due |= shown & ~shown_marks();
}

void FaultModel::Clean() {
  unmarks_due |= shown_marks();
  entries_.clear();
  defects_ = flaws = 0;
}

bool FaultModel::TryToHit(Entry& entry, const Subject& subject, Instant now, Damage& damage) {
  const FaultSpec& spec = entry.fault.spec;
  BlockSet blocks = 0;
  for (const Extent& run : subject.runs) {
    if (blocks == 0) blocks = SetOf(run) & BlocksOf(spec.match) & ~entry.healed;
  }
  if ((spec.match.blocks && blocks == 0) || !Matches(spec, subject) || !Fires(entry.fault, now))
    return false;
  const BlockSet starts = blocks & ~(blocks << 1);
  if (entry.healed == 0 && std::popcount(starts) > 1)
    findings_.Reach("a command meets several ranges of a fault");
  ++findings_.pairs[{subject.plan.opcode, subject.plan.action, spec.kind.name()}];
  if (IsTiming(spec.kind)) {
    ApplyTiming(entry, subject, now, damage);
  } else if (!Apply(entry.fault, subject, blocks, damage)) {
    findings_.Fail("the model does not know the fault ", spec.kind.name());
  }
  return true;
}

Damage FaultModel::Match(const Subject& subject, Instant now) {
  Damage damage;
  bool decided = false;
  std::vector<Entry*> on_data;
  for (Entry& entry : entries_) {
    const FaultKind& kind = entry.fault.spec.kind;
    if (ActsOnData(kind)) {
      on_data.push_back(&entry);
    } else if (IsTiming(kind)) {
      TryToHit(entry, subject, now, damage);
    } else if (!decided) {
      decided = TryToHit(entry, subject, now, damage);
    }
  }
  for (Entry* entry : on_data) {
    if (!decided) TryToHit(*entry, subject, now, damage);
  }
  if (subject.is_part) MeetFlaws(subject, damage);
  return damage;
}

const Fault* FaultModel::MatchFunction(const NexusName& nexus, TmfFunction function, Instant now) {
  for (Entry& entry : entries_) {
    const auto* tmf = entry.fault.spec.kind.As<TmfFault>();
    if (tmf == nullptr || (tmf->function && tmf->function != function) ||
        !IsFrom(entry.fault.spec.match, nexus) || !Fires(entry.fault, now)) {
      continue;
    }
    findings_.Reach("a tmf fault hits");
    return &entry.fault;
  }
  return nullptr;
}

void FaultModel::MeetFlaws(const Subject& subject, Damage& damage) const {
  const BlockSet met = subject.reads ? SetOf(subject.runs[0]) & flaws : 0;
  if (met == 0 || (damage.unreadable && damage.unreadable->information <= FirstOf(met))) return;
  findings_.Reach("a read meets a flaw");
  damage.unreadable = Ending::Sensed(0x3'11'00, Rule::kNone, FirstOf(met));
}

BlockSet FaultModel::Unreadable(Instant now) const {
  BlockSet blocks = flaws;
  for (const auto& [fault, healed, busy_until] : entries_) {
    const auto* bad = fault.spec.kind.As<BadBlocksFault>();
    const FaultMatch& match = fault.spec.match;
    if (bad != nullptr && !bad->recoverable && !fault.IsSpentAt(now) && match.initiator.empty() &&
        !match.port && !match.attribute) {
      blocks |= BlocksOf(match) & ~healed;
    }
  }
  return blocks;
}

BlockSet FaultModel::Mendable() const {
  BlockSet blocks = flaws;
  for (const Entry& entry : entries_) {
    const auto* bad = entry.fault.spec.kind.As<BadBlocksFault>();
    if (bad != nullptr && bad->heals && !bad->marked)
      blocks |= BlocksOf(entry.fault.spec.match) & ~entry.healed;
  }
  return blocks;
}

bool FaultModel::IsBadForGood(Lba lba) const {
  return std::any_of(entries_.begin(), entries_.end(), [&](const Entry& entry) {
    const auto* bad = entry.fault.spec.kind.As<BadBlocksFault>();
    return bad != nullptr && !bad->heals &&
           (BlocksOf(entry.fault.spec.match) & SetOf({lba, 1})) != 0;
  });
}

void FaultModel::Heal(Extent extent, bool only_weak) {
  if (!only_weak) {
    defects_ |= flaws & SetOf(extent);
    flaws &= ~SetOf(extent);
  }
  for (Entry& entry : entries_) {
    const auto* bad = entry.fault.spec.kind.As<BadBlocksFault>();
    if (bad == nullptr || !bad->heals || (only_weak && !bad->recoverable)) continue;
    const BlockSet met = BlocksOf(entry.fault.spec.match) & SetOf(extent);
    if ((met & ~entry.healed) == 0) continue;
    findings_.Reach(bad->marked ? "a mark is overwritten" : "a bad block heals");
    if (bad->marked) continue;
    entry.healed |= met;
    defects_ |= met;
  }
}

void FaultModel::ShowMarks(BlockSet marked, Instant now) {
  std::erase_if(entries_, [&](const Entry& it) { return (MarkShownBy(it) & ~marked) != 0; });
  for (BlockSet missing = marked & ~shown_marks(); missing != 0; missing &= missing - 1) {
    const Extent block = {static_cast<Lba>(std::countr_zero(missing)), 1};
    Add({BadBlocksFault{.heals = true, .marked = true}, {.blocks = block}}, now);
  }
}

BlockSet FaultModel::shown_marks() const {
  BlockSet shown = 0;
  for (const Entry& entry : entries_) shown |= MarkShownBy(entry);
  return shown;
}

bool FaultModel::Reassign(Lba lba) {
  if (IsBadForGood(lba)) return false;
  defects_ |= SetOf({lba, 1});
  Heal({lba, 1});
  unmarks_due |= shown_marks() & SetOf({lba, 1});
  return true;
}

bool FaultModel::Agrees(const std::vector<Fault>& faults, const ExtentSet& grown,
                        const ExtentSet& its_flaws) const {
  const auto same = [](const Entry& own, const Fault& other) {
    const auto* bad = other.spec.kind.As<BadBlocksFault>();
    return own.fault.id == other.id && own.fault.matches == other.matches &&
           own.fault.hits == other.hits && (bad == nullptr || SetOf(bad->healed) == own.healed);
  };
  return std::equal(entries_.begin(), entries_.end(), faults.begin(), faults.end(), same) &&
         SetOf(grown) == defects_ && SetOf(its_flaws) == flaws;
}

}  // namespace diskfarm::engine::simulator
