#include "storage/write_log.h"

#include <iterator>
#include <utility>

namespace diskfarm::storage {
namespace {

// What the log and its index take for one write, besides its data.
constexpr size_t kEntryBytes = 320;

// Calls keep() with what is left of `piece` on either side of the overlapping `hole`.
template <typename Keep>
void CutOut(const Piece& piece, Extent hole, Keep keep) {
  const Extent& whole = piece.extent;
  if (whole.first < hole.first) keep(piece.Within({whole.first, hole.first - whole.first}));
  if (hole.end() < whole.end()) keep(piece.Within({hole.end(), whole.end() - hole.end()}));
}

}  // namespace

Piece WriteLog::Add(Extent extent, Bytes data, bool spills) {
  const uint64_t bytes = data.size();
  Piece piece = {++last_sequence_, extent, std::make_shared<const Bytes>(std::move(data)),
                 extent.first};
  EraseFromIndex(extent);
  index_.emplace(extent.end(), piece);
  writes_.push_back({piece.sequence, bytes, {piece}, spills, memory_.Take(kEntryBytes + bytes)});
  if (first_within_capacity_ == writes_.end()) first_within_capacity_ = std::prev(writes_.end());
  bytes_within_capacity_ += bytes;
  return piece;
}

void WriteLog::Evict(const Piece& whole) {
  const auto write = std::find_if(writes_.rbegin(), writes_.rend(),
                                  [&](const Write& it) { return it.sequence <= whole.sequence; });
  if (write == writes_.rend() || write->sequence != whole.sequence) return;
  write->charge = memory_.Take(kEntryBytes);
  for (Piece& piece : write->pieces) piece.write = nullptr;
  for (auto it = index_.upper_bound(whole.extent.first);
       it != index_.end() && it->second.extent.Overlaps(whole.extent); ++it) {
    if (it->second.sequence == whole.sequence) it->second.write = nullptr;
  }
}

std::vector<SpilledWrite> WriteLog::SpilledThrough(uint64_t sequence) const {
  std::vector<SpilledWrite> spilled;
  for (auto write = writes_.begin(); write != writes_.end() && write->sequence <= sequence;
       ++write) {
    if (write->spills) spilled.push_back({write->sequence, write->bytes});
  }
  return spilled;
}

bool WriteLog::EraseFromIndex(Extent extent) {
  std::vector<Piece> remnants;
  bool found = false;
  auto it = index_.upper_bound(extent.first);
  while (it != index_.end() && it->second.extent.Overlaps(extent)) {
    CutOut(it->second, extent, [&](Piece rest) { remnants.push_back(std::move(rest)); });
    it = index_.erase(it);
    found = true;
  }
  for (const Piece& rest : remnants) index_.emplace(rest.extent.end(), rest);
  return found;
}

bool WriteLog::Erase(Extent extent) {
  if (!EraseFromIndex(extent)) return false;
  const auto overlaps = [&](const Piece& piece) { return piece.extent.Overlaps(extent); };
  for (Write& write : writes_) {
    if (std::none_of(write.pieces.begin(), write.pieces.end(), overlaps)) continue;
    for (Piece& piece : std::exchange(write.pieces, {})) {
      if (overlaps(piece)) {
        CutOut(piece, extent, [&](Piece rest) { write.pieces.push_back(std::move(rest)); });
      } else {
        write.pieces.push_back(std::move(piece));
      }
    }
  }
  return true;
}

void WriteLog::DropThrough(uint64_t sequence) {
  while (!writes_.empty() && writes_.front().sequence <= sequence) {
    const Write& write = writes_.front();
    for (const Piece& piece : write.pieces) {
      auto it = index_.upper_bound(piece.extent.first);
      while (it != index_.end() && it->second.extent.Overlaps(piece.extent)) {
        it = it->second.sequence == write.sequence ? index_.erase(it) : std::next(it);
      }
    }
    if (first_within_capacity_ == writes_.begin()) {
      bytes_within_capacity_ -= write.bytes;
      ++first_within_capacity_;
    } else {
      overflowed_bytes_ -= write.bytes;
    }
    writes_.pop_front();
  }
}

void WriteLog::KeepAfter(uint64_t sequence, const std::vector<Piece>& kept) {
  index_.clear();
  auto next = kept.begin();
  for (Write& write : writes_) {
    if (write.sequence > sequence) write.pieces.clear();
    for (; next != kept.end() && next->sequence == write.sequence; ++next) {
      write.pieces.push_back(*next);
    }
    for (const Piece& piece : write.pieces) {
      EraseFromIndex(piece.extent);
      index_.emplace(piece.extent.end(), piece);
    }
  }
}

std::vector<Piece> WriteLog::After(uint64_t sequence) const {
  std::vector<Piece> pieces = Through(last_sequence_);
  std::erase_if(pieces, [&](const Piece& piece) { return piece.sequence <= sequence; });
  return pieces;
}

std::vector<Piece> WriteLog::Through(uint64_t sequence) const {
  std::vector<Piece> pieces;
  for (const Write& write : writes_) {
    if (write.sequence > sequence) break;
    pieces.insert(pieces.end(), write.pieces.begin(), write.pieces.end());
  }
  return pieces;
}

std::vector<Piece> WriteLog::Newest(Extent extent, size_t limit) const {
  std::vector<Piece> pieces;
  for (auto it = index_.upper_bound(extent.first);
       it != index_.end() && it->second.extent.Overlaps(extent) && pieces.size() < limit; ++it) {
    pieces.push_back(it->second.Within(extent));
  }
  return pieces;
}

void WriteLog::Overflow(uint64_t capacity_bytes) {
  for (; bytes_within_capacity_ > capacity_bytes; ++first_within_capacity_) {
    bytes_within_capacity_ -= first_within_capacity_->bytes;
    overflowed_bytes_ += first_within_capacity_->bytes;
    overflowed_through_ = first_within_capacity_->sequence;
  }
}

}  // namespace diskfarm::storage
