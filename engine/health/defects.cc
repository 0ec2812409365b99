#include "engine/health/defects.h"

#include "engine/health/fractions.h"
#include "engine/health/vitals.h"

namespace diskfarm::engine {
namespace {

constexpr Extent kEveryBlock = {0, UINT64_MAX};

// Up to `most` blocks at a seeded place, none of which are in `taken`; perhaps no block at all.
Extent DrawFreeRun(Random& random, uint64_t most, uint64_t capacity, const ExtentSet& taken) {
  Extent run = {random.Below(capacity), 0};
  run.blocks = std::min(most, capacity - run.first);
  if (const std::optional<Extent> met = taken.FirstIn(run)) run.blocks = met->first - run.first;
  return run;
}

}  // namespace

uint64_t Defects::grown_count() const {
  uint64_t count = 0;
  for (const Extent& run : state_.grown.extents()) CountUp(count, run.blocks, kMaxListedGrown);
  return count;
}

size_t Defects::MemoryBytes() const {
  return (state_.grown.size() + state_.flaws.size() + state_.pending.size()) *
         ExtentSet::kBytesOfARun;
}

DefectUpdate Defects::TakeUpdate() {
  if (std::exchange(pending_have_changed_, false)) update_.pending = &state_.pending;
  return std::exchange(update_, {});
}

std::optional<Sense> Defects::FirstUnreadableIn(Extent extent) const {
  const std::optional<Extent> flaw = state_.flaws.FirstIn(extent);
  if (flaw) extent.blocks = flaw->first - extent.first;
  if (std::optional<Sense> earlier = faults_.FirstUnreadableIn(extent, clock_.Now()))
    return earlier;
  if (!flaw) return std::nullopt;
  return Sense{.code = kUnrecoveredReadError, .information = flaw->first};
}

bool Defects::Grow(Extent extent) {
  if (!has_spare()) return false;
  state_.grown.Add(extent, update_.grown);
  return true;
}

void Defects::AddFlaw(Extent extent) {
  if (state_.flaws.size() >= kMaxRuns) return;
  state_.flaws.Add(extent, update_.flaws);
  all_found_.reset();
}

std::vector<Extent> Defects::RemoveFlaws(Extent extent) {
  return state_.flaws.Remove(extent, update_.flaws);
}

bool Defects::NotePending(Lba lba, uint32_t hour) {
  if (state_.pending.size() >= kMaxPending || !state_.pending.emplace(lba, hour).second)
    return false;
  pending_have_changed_ = true;
  return true;
}

std::vector<Lba> Defects::FindAll(uint64_t capacity, uint32_t hour) {
  std::vector<Lba> found;
  // A year of a manual clock has thousands of scans, and nearly all of them find nothing new.
  const std::pair now(capacity, faults_.last_id());
  if (std::exchange(all_found_, now) == now) return found;
  const auto note = [&](Extent run) {
    for (Lba lba = run.first; lba < std::min(run.end(), capacity); ++lba) {
      if (state_.pending.size() >= kMaxPending) return false;
      if (NotePending(lba, hour)) found.push_back(lba);
    }
    return true;
  };
  for (const Extent& flaw : state_.flaws.extents()) note(flaw);
  faults_.ForEachDefect(clock_.Now(), note);
  std::sort(found.begin(), found.end());
  return found;
}

void Defects::ForgetPending(Extent extent) {
  const auto first = state_.pending.lower_bound(extent.first);
  const auto end = state_.pending.lower_bound(extent.end());
  if (first == end) return;
  state_.pending.erase(first, end);
  pending_have_changed_ = true;
  all_found_.reset();
}

void Defects::ForgetPendingOfFault(Extent extent) {
  for (auto next = state_.pending.lower_bound(extent.first);
       next != state_.pending.end() && extent.Has(next->first);) {
    const Extent block = {(next++)->first, 1};
    if (!state_.flaws.FirstIn(block)) ForgetPending(block);
  }
}

void Defects::DropStalePending(uint64_t capacity) {
  std::vector<Lba> stale;
  for (const auto& [lba, hour] : state_.pending) {
    if (lba >= capacity || !FirstUnreadableIn({lba, 1})) stale.push_back(lba);
  }
  for (const Lba lba : stale) ForgetPending({lba, 1});
}

void Defects::SetGrownCount(uint64_t count, uint64_t capacity) {
  count = std::min({count, kMaxListedGrown, MostFor(capacity)});
  uint64_t kept = 0;
  for (const Extent& run : state_.grown.extents()) {
    if (run.blocks > count - kept) {
      state_.grown.Remove(kEveryBlock.From(run.first + count - kept), update_.grown);
      return;
    }
    kept += run.blocks;
  }
  // In runs of about eight, so that the most take a quarter of the list.
  for (Random random(kept); kept < count;) {
    const Extent run =
        DrawFreeRun(random, std::min(1 + random.Below(15), count - kept), capacity, state_.grown);
    state_.grown.Add(run, update_.grown);
    kept += run.blocks;
  }
}

void Defects::SetPendingCount(uint64_t count, uint64_t capacity, uint32_t hour) {
  count = std::min({count, kMaxPending, MostFor(capacity)});
  while (state_.pending.size() > count) {
    const Extent last = {state_.pending.rbegin()->first, 1};
    RemoveFlaws(last);
    ForgetPending(last);
  }
  // Even where ageing has used up the flaws' limit, there is room for one full list.
  for (Random random(~state_.pending.size());
       state_.pending.size() < count && state_.flaws.size() < kMaxRuns + kMaxPending;) {
    const Lba lba = random.Below(capacity);
    if (NotePending(lba, hour)) state_.flaws.Add({lba, 1}, update_.flaws);
  }
}

bool Defects::CutAt(uint64_t blocks) {
  const Extent gone = kEveryBlock.From(blocks);
  const bool had_grown = !state_.grown.Remove(gone, update_.grown).empty();
  const bool had_flaws = !RemoveFlaws(gone).empty();
  ForgetPending(gone);
  return had_grown || had_flaws;
}

void Defects::Renumber(uint64_t blocks_before, uint64_t blocks) {
  for (const Extent& run : state_.grown.Remove(kEveryBlock, update_.grown)) {
    if (run.first >= blocks_before) continue;
    const Lba first = PartOf(blocks, run.first, blocks_before);
    state_.grown.Add({first, std::min(run.blocks, blocks - first)}, update_.grown);
  }
  CutAt(blocks);
}

void Defects::Clear() {
  state_.grown.Clear(update_.grown);
  state_.flaws.Clear(update_.flaws);
  ForgetPending(kEveryBlock);
}

}  // namespace diskfarm::engine
