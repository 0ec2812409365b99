#pragma once

#include <list>
#include <map>
#include <utility>
#include <vector>

#include "absl/container/btree_map.h"
#include "base/callback.h"
#include "storage/kv/io_threads.h"
#include "storage/layers/accounts.h"
#include "storage/layers/id_source.h"
#include "storage/layers/layer.h"
#include "storage/layers/page.h"

namespace diskfarm::storage {

// Changes to pages and values that are committed together, in one step of the writer. It deletes a
// value with the last reference to it. After any failure it must be dropped.
class Edit {
 public:
  // What it adds is the `tenant`'s. Upkeep has none, and a migration no `accounts` either.
  Edit(Database& database, Database::Batch& batch, IdSource& ids, Accounts* accounts = nullptr,
       const Tenant* tenant = nullptr)
      : database_(database), batch_(batch), ids_(ids), accounts_(accounts), tenant_(tenant) {}

  Database& database() const { return database_; }
  const Tenant& tenant() const { return *tenant_; }
  // For other entries, which are committed with the rest.
  Database::Batch& batch() const { return batch_; }
  uint64_t NewVolumeId() const { return ids_.NewVolumeId(); }
  uint64_t NewLayerId() const { return ids_.NewLayerId(tenant_->number); }
  UniqueId NewValueId() const { return ids_.NewUniqueIds(tenant_->number, 1); }

  // Counts entries that it adds to the batch, or deletes, to whoever has that layer or origin.
  void CountEntries(uint64_t owner, int64_t added) {
    ChangeOf(owner).other_bytes += added * Accounts::kEntryBytes;
  }
  void CountBytes(uint64_t owner, int64_t added) { ChangeOf(owner).other_bytes += added; }
  void CountHiddenRuns(const Layer& layer, int64_t added) {
    CountEntries(layer.id(), added);
    ChangeOf(layer.id()).hidden_runs += added;
  }

  // A page as this edit has left it, to be changed. It is deleted if it is left without a run. The
  // pointer lasts until the commit.
  absl::StatusOr<Page*> Open(Layer& layer, uint64_t page);

  bool HasOpened(const Layer& layer, Extent pages) const;
  // The runs that it has stored as hidden by `layer`, of which the layer learns at the commit.
  ExtentSet& HiddenBy(const Layer& layer) { return hidden_[layer.id()]; }

  // Stores `data` as the new `value`, if anything refers to that at the commit. The view must last
  // until then, or be one that Keep() gave.
  void Create(const Value& value, ByteView data);
  // The same for a counted value that a disk and its recording each store when they come to it.
  void CreateUnlessStored(const Value& value, ByteView data);
  ByteView Keep(Bytes data) { return kept_.emplace_back(std::move(data)); }
  // Counts a reference that is no page's.
  void Hold(const Value& value) { Refer(value, 1); }
  void Release(const Value& value) { Refer(value, -1); }

  // For what must change in memory if, and only if, the edit so far is committed.
  void AfterCommit(Callback<> work) { after_commit_.push_back(std::move(work)); }
  // The edit can be used again afterwards.
  absl::Status Commit();

  // Counts work that is none of the above towards IsFull().
  void AddWork(size_t lookups) { work_ += lookups * kLookupWork; }
  // Whether enough is done for one step, so that others should get their turn.
  bool IsFull() const { return work_ >= kStepWork; }

 private:
  // Work is counted in the bytes that could be stored in its time. A step takes a millisecond or
  // two, and a larger batch would fall out of the processor's cache before it is applied.
  static constexpr size_t kLookupWork = 2 << 10;
  static constexpr size_t kStepWork = 1 << 20;

  struct OpenPage {
    Layer* layer;
    Page stored;
    Page page;
    size_t stored_bytes = 0;
  };
  struct References {
    Value value;
    int64_t added = 0;
    std::optional<ByteView> new_data;
    bool may_be_stored = false;
  };

  Accounts::Change& ChangeOf(uint64_t owner) { return changes_[IdSource::TenantOf(owner)]; }
  bool NeedsRoomForData() const;
  absl::Status StageAccounts();
  References& Refer(const Value& value, int64_t added);
  void StagePage(uint64_t number, const OpenPage& open);
  absl::Status StageValue(const References& references);

  Database& database_;
  Database::Batch& batch_;
  IdSource& ids_;
  Accounts* const accounts_;
  const Tenant* const tenant_;
  Accounts::Changes changes_;
  std::map<std::pair<uint64_t, uint64_t>, OpenPage> pages_;  // By layer and page.
  absl::btree_map<UniqueId, References> values_;
  std::map<uint64_t, ExtentSet> hidden_;  // By layer.
  std::list<Bytes> kept_;
  std::vector<Callback<>> after_commit_;
  size_t work_ = 0;
};

}  // namespace diskfarm::storage
