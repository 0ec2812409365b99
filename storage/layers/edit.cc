#include "storage/layers/edit.h"

#include <algorithm>

#include "base/containers.h"
#include "base/status_macros.h"

namespace diskfarm::storage {

absl::StatusOr<Page*> Edit::Open(Layer& layer, uint64_t page) {
  const auto [entry, is_new] = pages_.try_emplace({layer.id(), page}, OpenPage{&layer});
  OpenPage& open = entry->second;
  if (!is_new) return &open.page;
  AddWork(1);
  if (!layer.FirstPageIn({page, 1})) return &open.page;
  DISKFARM_ASSIGN_OR_RETURN(const std::optional<std::string> stored,
                            database_.Find(Key(Table::kPages, {layer.id(), page})));
  if (!stored) return &open.page;
  DISKFARM_ASSIGN_OR_RETURN(open.stored, Page::Decode(page, *stored));
  open.page = open.stored;
  open.stored_bytes = stored->size();
  return &open.page;
}

bool Edit::HasOpened(const Layer& layer, Extent pages) const {
  return pages_.lower_bound({layer.id(), pages.first}) !=
         pages_.lower_bound({layer.id(), pages.end()});
}

void Edit::Create(const Value& value, ByteView data) {
  Refer(value, 0).new_data = data;
  work_ += data.size();
}

void Edit::CreateUnlessStored(const Value& value, ByteView data) {
  Require(value.is_counted, "a value that is shared is counted");
  Create(value, data);
  Refer(value, 0).may_be_stored = true;
}

Edit::References& Edit::Refer(const Value& value, int64_t added) {
  const auto [entry, is_new] = values_.try_emplace(value.id, References{value});
  entry->second.added += added;
  return entry->second;
}

absl::Status Edit::Commit() {
  for (const auto& [place, open] : pages_) StagePage(place.second, open);
  for (const auto& [id, references] : values_) DISKFARM_RETURN_IF_ERROR(StageValue(references));
  if (NeedsRoomForData()) DISKFARM_RETURN_IF_ERROR(database_.CheckRoomForData());
  if (accounts_ != nullptr) DISKFARM_RETURN_IF_ERROR(StageAccounts());
  DISKFARM_RETURN_IF_ERROR(batch_.Commit());
  changes_.clear();
  pages_.clear();
  values_.clear();
  hidden_.clear();
  kept_.clear();
  for (Callback<>& work : std::exchange(after_commit_, {})) work();
  return absl::OkStatus();
}

// An overwrite does, since its old data stays for a while. The upkeep, which is no tenant's, may be
// what makes room, and so may a discard that copies the rest of a value.
bool Edit::NeedsRoomForData() const {
  if (tenant_ == nullptr) return false;
  int64_t growth = 0;
  for (const auto& [number, change] : changes_) growth += change.data_bytes;
  return growth >= 0 && std::any_of(values_.begin(), values_.end(), [](const auto& entry) {
           return entry.second.new_data && entry.second.added > 0;
         });
}

absl::Status Edit::StageAccounts() {
  std::erase_if(changes_, [](const auto& entry) { return entry.second == Accounts::Change(); });
  if (tenant_ != nullptr && (changes_.contains(tenant_->number) || accounts_->IsBehind(*tenant_)))
    DISKFARM_RETURN_IF_ERROR(accounts_->CheckRoom(*tenant_, changes_[tenant_->number]));
  if (!changes_.empty()) AfterCommit(accounts_->Stage(batch_, changes_));
  return absl::OkStatus();
}

void Edit::StagePage(uint64_t number, const OpenPage& open) {
  const Key key(Table::kPages, {open.layer->id(), number});
  int64_t& bytes = ChangeOf(open.layer->id()).other_bytes;
  if (!open.stored.runs().empty()) bytes -= Accounts::kEntryBytes + open.stored_bytes;
  if (!open.page.runs().empty()) {
    open.layer->NotePage(number);
    const std::string encoded = open.page.Encode();
    bytes += Accounts::kEntryBytes + encoded.size();
    batch_.Put(key, encoded);
  } else if (!open.stored.runs().empty()) {
    batch_.Delete(key);
  }
  const auto before = open.stored.Values();
  const auto after = open.page.Values();
  for (const Value& value : before) {
    if (!Contains(after, value)) Release(value);
  }
  for (const Value& value : after) {
    if (!Contains(before, value)) Hold(value);
  }
}

absl::Status Edit::StageValue(const References& references) {
  if (references.added == 0) return absl::OkStatus();
  const Value& value = references.value;
  const Key count_key(Table::kCounts, value.id);
  uint64_t before = references.new_data ? 0 : 1;
  if (value.is_counted && (!references.new_data || references.may_be_stored)) {
    DISKFARM_ASSIGN_OR_RETURN(const std::optional<std::string> stored, database_.Find(count_key));
    if (stored ? !DecodeNumbers(*stored, {&before}) : !references.new_data)
      return Damaged("count of references");
  }
  const int64_t after = static_cast<int64_t>(before) + references.added;
  if (after < 0 || (after > 1 && !value.is_counted)) return Damaged("count of references");

  const int64_t exists = (after > 0 ? 1 : 0) - (before > 0 ? 1 : 0);
  ChangeOf(value.id.origin).data_bytes += exists * BlockFormat().BytesIn(value.sectors);
  CountEntries(value.id.origin, exists * (value.is_counted ? 2 : 1));

  if (after == 0) {
    batch_.Delete(Key(Table::kValues, value.id), BlockFormat().BytesIn(value.sectors));
    if (value.is_counted) batch_.Delete(count_key);
    return absl::OkStatus();
  }
  if (references.new_data && before == 0)
    batch_.Put(Key(Table::kValues, value.id), AsText(*references.new_data));
  if (value.is_counted) batch_.Put(count_key, EncodeNumbers({static_cast<uint64_t>(after)}));
  return absl::OkStatus();
}

}  // namespace diskfarm::storage
