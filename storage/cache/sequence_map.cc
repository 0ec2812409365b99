#include "storage/cache/sequence_map.h"

namespace diskfarm::storage {

void SequenceMap::Assign(Extent extent, uint64_t sequence) {
  if (extent.blocks == 0) return;
  EraseThrough(extent, UINT64_MAX);
  by_end_.emplace(extent.end(), Entry{extent, sequence});
}

void SequenceMap::EraseThrough(Extent extent, uint64_t sequence) {
  std::optional<Entry> before;  // What is left in front of `extent`, which needs a new key.
  auto it = by_end_.upper_bound(extent.first);
  while (it != by_end_.end() && it->second.extent.Overlaps(extent)) {
    Entry& entry = it->second;
    if (entry.sequence > sequence) {
      ++it;
      continue;
    }
    if (entry.extent.first < extent.first)
      before = {{entry.extent.first, extent.first - entry.extent.first}, entry.sequence};
    entry.extent = entry.extent.From(extent.end());
    if (entry.extent.blocks == 0) it = by_end_.erase(it);
  }
  if (before) by_end_.emplace(extent.first, *before);
}

std::optional<SequenceMap::Entry> SequenceMap::FirstIn(Extent extent) const {
  const auto it = by_end_.upper_bound(extent.first);
  if (it == by_end_.end() || !it->second.extent.Overlaps(extent)) return std::nullopt;
  return Entry{it->second.extent.Intersect(extent), it->second.sequence};
}

std::vector<Extent> SequenceMap::WithoutLater(Extent extent, uint64_t sequence) const {
  std::vector<Extent> parts;
  for (auto it = by_end_.upper_bound(extent.first);
       it != by_end_.end() && it->second.extent.Overlaps(extent); ++it) {
    const Entry& entry = it->second;
    if (entry.sequence <= sequence) continue;
    if (entry.extent.first > extent.first)
      parts.push_back({extent.first, entry.extent.first - extent.first});
    extent = extent.From(entry.extent.end());
  }
  if (extent.blocks > 0) parts.push_back(extent);
  return parts;
}

}  // namespace diskfarm::storage
