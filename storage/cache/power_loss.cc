#include "storage/cache/power_loss.h"

#include <algorithm>

#include "base/random.h"

namespace diskfarm::storage {
namespace {

// "discards" in ASCII. With their own stream of chance, they change the fate of no write.
constexpr uint64_t kDiscardStream = 0x6469736361726473;

// How many of a change's leading blocks survive.
uint64_t DrawSurvivors(const PowerLoss& loss, uint64_t blocks, bool is_last_write, Random& random) {
  const bool can_tear = loss.tears && blocks > 1;
  if (loss.keep == PowerLoss::Keep::kNone) return 0;
  if (loss.keep == PowerLoss::Keep::kAll)
    return can_tear && is_last_write ? 1 + random.Below(blocks - 1) : blocks;
  const uint64_t fate = random.Below(can_tear ? 3 : 2);
  if (fate == 0) return 0;
  return fate == 1 ? blocks : 1 + random.Below(blocks - 1);
}

// Keeps the first `survivors` blocks of `parts`, and adds the others to `lost`.
void KeepLeading(uint64_t survivors, const std::vector<Extent>& parts, Change& change,
                 std::vector<Extent>& lost) {
  if (survivors == 0) change.kept_blocks = 0;
  for (const Extent& part : parts) {
    const Extent gone = part.From(part.first + std::min(survivors, part.blocks));
    survivors -= part.blocks - gone.blocks;
    if (gone.blocks == 0) continue;
    change.kept_blocks = std::min(change.kept_blocks, gone.first - change.extent.first);
    lost.push_back(gone);
  }
}

}  // namespace

SequenceMap DurableCoverOf(absl::Span<Change* const> changes) {
  SequenceMap cover;
  for (const Change* change : changes) {
    if (change->is_durable) cover.Assign(change->extent, change->sequence);
  }
  return cover;
}

std::vector<Extent> ApplyPowerLoss(const PowerLoss& loss, absl::Span<Change* const> changes) {
  const SequenceMap cover = DurableCoverOf(changes);
  const auto parts_of = [&](const Change& it) {
    return cover.WithoutLater(it.extent, it.sequence);
  };
  const auto last_write = std::find_if(changes.rbegin(), changes.rend(), [&](const Change* it) {
    return it->kind == Change::Kind::kWrite && !it->is_durable && !parts_of(*it).empty();
  });

  Random for_writes(loss.seed);
  Random for_discards(loss.seed ^ kDiscardStream);
  std::vector<Extent> lost;
  for (Change* change : changes) {
    if (change->is_durable) continue;
    const std::vector<Extent> parts = parts_of(*change);
    uint64_t blocks = 0;
    for (const Extent& part : parts) blocks += part.blocks;
    if (blocks == 0) {
      // It draws nothing. Its fate matters only if the change that covers it has yet to fail.
      if (loss.keep != PowerLoss::Keep::kAll) change->kept_blocks = 0;
      continue;
    }
    const bool is_last_write = last_write != changes.rend() && change == *last_write;
    Random& random = change->kind == Change::Kind::kWrite ? for_writes : for_discards;
    KeepLeading(DrawSurvivors(loss, blocks, is_last_write, random), parts, *change, lost);
  }
  return lost;
}

}  // namespace diskfarm::storage
