#include "storage/cache/change_log.h"

#include <algorithm>
#include <utility>

#include "storage/cache/power_loss.h"

namespace diskfarm::storage {
namespace {

// What the log and its index take for one entry, besides its data.
constexpr size_t kEntryBytes = 160;
// Entries are counted against the tenant's shares in lots of this many.
constexpr size_t kEntriesInALot = 16;

size_t InWholeLots(size_t entries) { return entries / kEntriesInALot * kEntriesInALot; }

// Keeps `data` counted for as long as anything holds it.
std::shared_ptr<const Bytes> Charged(Bytes data, Share& memory) {
  struct Holder {
    Charge charge;
    Bytes data;
  };
  Charge charge = memory.Take(data.size());
  const auto holder = std::make_shared<Holder>(Holder{std::move(charge), std::move(data)});
  return {holder, &holder->data};
}

}  // namespace

ChangeLog::ChangeLog(uint64_t cache_bytes, const Tenant& tenant)
    : cache_bytes_(cache_bytes),
      tenant_(tenant),
      entries_memory_(tenant.caches->Take(0)),
      entries_allowed_(tenant.cache_entries->Take(0)) {}

uint64_t ChangeLog::Append(Change change, Bytes data) {
  Require(change.extent.blocks > 0 && data.size() <= UINT32_MAX, "a change has a sane size");
  Entry entry = {std::move(change)};
  entry.sequence = ++last_sequence_;
  const bool writes = entry.kind == Change::Kind::kWrite;
  if (entry.is_durable) {
    for (const Piece& older : Newest(entry.extent)) {
      entry.covers_older = true;
      if (older.change.kind == Change::Kind::kDiscard && older.change.sequence > safe_through_)
        entry.counts_as_discard = true;
    }
    // Its data is counted by whoever waits for it.
    if (writes) entry.data = std::make_shared<const Bytes>(std::move(data));
  } else {
    entry.cache_bytes = data.size();
    entry.counts_as_discard = !writes;
    if (writes) entry.data = Charged(std::move(data), *tenant_.caches);
    newest_.Assign(entry.extent, entry.sequence);
  }
  Count(entries_.emplace_back(std::move(entry)), 1);
  Overflow();
  ChargeEntries();
  return last_sequence_;
}

void ChangeLog::Count(const Entry& entry, int sign) {
  const auto add = [sign](uint64_t& total, uint64_t amount) {
    Require(sign > 0 || total >= amount, "what is taken off a total was added to it");
    total = sign > 0 ? total + amount : total - amount;
  };
  if (entry.sequence <= safe_through_) return add(backlog_bytes_, kEntryBytes + entry.cache_bytes);
  add(cached_entries_, entry.is_durable ? 0 : 1);
  add(cached_bytes_, entry.cache_bytes);
  add(cached_discards_, entry.counts_as_discard ? 1 : 0);
}

bool ChangeLog::HasRoomForEntries() {
  return InWholeLots(cached_entries_) <= entries_allowed_.amount() ||
         tenant_.cache_entries->HasRoom({kEntriesInALot});
}

void ChangeLog::ChargeEntries() {
  entries_memory_.Resize(InWholeLots(entries_.size()) * kEntryBytes);
  entries_allowed_.Resize(InWholeLots(cached_entries_));
}

void ChangeLog::Overflow() {
  while (cached_bytes_ > cache_bytes_ || cached_discards_ > kMaxDiscards || !HasRoomForEntries())
    MakeSafeThrough(FirstAfter(safe_through_)->sequence);
}

void ChangeLog::MakeSafeThrough(uint64_t sequence) {
  if (sequence <= safe_through_) return;
  for (auto entry = FirstAfter(safe_through_);
       entry != entries_.end() && entry->sequence <= sequence; ++entry) {
    Count(*entry, -1);
    safe_through_ = entry->sequence;
    Count(*entry, 1);
  }
  safe_through_ = sequence;
}

void ChangeLog::MakeAllSafe() {
  MakeSafeThrough(last_sequence_);
  ChargeEntries();
}

std::vector<Extent> ChangeLog::LosePower(const PowerLoss& loss) {
  std::vector<Change*> cached;
  for (auto entry = FirstAfter(safe_through_); entry != entries_.end(); ++entry)
    cached.push_back(&*entry);
  std::vector<Extent> lost = ApplyPowerLoss(loss, cached);
  MakeAllSafe();
  if (!cached.empty()) Reindex();
  return lost;
}

ChangeLog::Entries::const_iterator ChangeLog::FirstAfter(uint64_t sequence) const {
  return std::partition_point(entries_.begin(), entries_.end(),
                              [&](const Entry& it) { return it.sequence <= sequence; });
}

ChangeLog::Entries::iterator ChangeLog::FirstAfter(uint64_t sequence) {
  return entries_.begin() + (std::as_const(*this).FirstAfter(sequence) - entries_.cbegin());
}

ChangeLog::Entry& ChangeLog::At(uint64_t sequence) {
  const auto entry = FirstAfter(sequence - 1);
  Require(entry != entries_.end() && entry->sequence == sequence, "the log has the entry");
  return *entry;
}

std::vector<Piece> ChangeLog::Newest(Extent extent, size_t limit) const {
  std::vector<Piece> pieces;
  while (pieces.size() < limit) {
    const std::optional<SequenceMap::Entry> run = newest_.FirstIn(extent);
    if (!run) break;
    const auto entry = FirstAfter(run->sequence - 1);
    Require(entry != entries_.end() && entry->sequence == run->sequence, "the index names entries");
    pieces.push_back({*entry, run->extent});
    extent = extent.From(run->extent.end());
  }
  return pieces;
}

bool ChangeLog::HasVolatileIn(Extent extent) const {
  while (const std::optional<SequenceMap::Entry> run = newest_.FirstIn(extent)) {
    if (run->sequence > safe_through_) return true;
    extent = extent.From(run->extent.end());
  }
  return false;
}

bool ChangeLog::IsChangedSince(Lba lba, uint64_t sequence) const {
  const std::optional<SequenceMap::Entry> run = newest_.FirstIn({lba, 1});
  return run && run->sequence > sequence;
}

void ChangeLog::ForEach(uint64_t after, uint64_t through,
                        absl::FunctionRef<void(const Change&)> visit) const {
  for (auto entry = FirstAfter(after); entry != entries_.end() && entry->sequence <= through;
       ++entry) {
    visit(*entry);
  }
}

const Change& ChangeLog::BeginDurable(uint64_t sequence) {
  Entry& entry = At(sequence);
  Require(entry.is_durable && !entry.has_begun, "a durable change is applied once");
  entry.has_begun = true;
  if (entry.covers_older) cover_.Assign(entry.extent, sequence);
  return entry;
}

std::vector<Extent> ChangeLog::BlocksToApply(const Change& cached) const {
  return cover_.WithoutLater(cached.kept(), cached.sequence);
}

void ChangeLog::NoteDurable(uint64_t sequence) {
  Entry& entry = At(sequence);
  // With nothing older on its blocks, it can play no part in a power loss.
  if (!entry.covers_older) return Withdraw(sequence);
  entry.is_applied = true;
  entry.data = nullptr;
  newest_.EraseThrough(entry.extent, sequence);
}

void ChangeLog::NoteStored(uint64_t after, uint64_t through) {
  for (auto entry = FirstAfter(after); entry != entries_.end() && entry->sequence <= through;
       ++entry) {
    entry->is_stored = true;
    entry->data = nullptr;
  }
}

void ChangeLog::DropThrough(uint64_t sequence) {
  MakeSafeThrough(sequence);
  for (; !entries_.empty() && entries_.front().sequence <= sequence; entries_.pop_front()) {
    const Entry& entry = entries_.front();
    Require(!entry.is_durable || entry.is_applied, "a durable change ends before later requests");
    (entry.is_durable ? cover_ : newest_).EraseThrough(entry.extent, entry.sequence);
    Count(entry, -1);
  }
  ChargeEntries();
}

void ChangeLog::Withdraw(uint64_t sequence) {
  Count(At(sequence), -1);
  entries_.erase(FirstAfter(sequence - 1));
  ChargeEntries();
}

void ChangeLog::Reindex() {
  newest_ = cover_ = {};
  for (const Entry& entry : entries_) {
    if (!entry.is_durable) newest_.Assign(entry.kept(), entry.sequence);
    if (entry.has_begun && entry.covers_older) cover_.Assign(entry.extent, entry.sequence);
    if (entry.is_applied) newest_.EraseThrough(entry.extent, entry.sequence);
  }
}

}  // namespace diskfarm::storage
