#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "absl/container/btree_map.h"
#include "base/bytes.h"
#include "storage/kv/database.h"

namespace diskfarm::storage {
namespace {

// Below the smallest block, so that a full database can still delete disks and save their state.
constexpr size_t kSmallValueBytes = 511;
constexpr size_t kEntryOverheadBytes = 160;

class MemoryDatabase final : public Database {
 public:
  explicit MemoryDatabase(size_t capacity_bytes) : capacity_bytes_(capacity_bytes) {}

  std::unique_ptr<Batch> NewBatch() override { return std::make_unique<MemoryBatch>(*this); }

  absl::Status Sync() override { return absl::OkStatus(); }

  absl::Status Get(absl::Span<const absl::string_view> keys, Reach /*reach*/,
                   ValueVisitor visit) override {
    const std::lock_guard lock(mutex_);
    for (size_t i = 0; i < keys.size(); ++i) {
      if (const auto found = entries_.find(keys[i]); found != entries_.end()) {
        visit(i, AsText(found->second));
      }
    }
    return absl::OkStatus();
  }

  absl::Status Scan(absl::string_view from, absl::string_view until, EntryVisitor visit) override {
    const std::lock_guard lock(mutex_);
    for (auto it = entries_.lower_bound(from); it != entries_.end() && it->first < until; ++it) {
      if (!visit(it->first, AsText(it->second))) break;
    }
    return absl::OkStatus();
  }

  Usage GetUsage() override {
    const std::lock_guard lock(mutex_);
    return {.memory_bytes = bytes_};
  }

 private:
  class MemoryBatch final : public Batch {
   public:
    explicit MemoryBatch(MemoryDatabase& database) : database_(database) {}

    void Put(absl::string_view key, absl::string_view value) override {
      steps_.push_back({std::string(key), ToBytes(AsBytes(value))});
    }
    void Delete(absl::string_view key, uint64_t /*freed_bytes*/) override {
      steps_.push_back({std::string(key), std::nullopt});
    }
    void Clear() override { steps_.clear(); }

    absl::Status Commit() override {
      if (steps_.empty()) return absl::OkStatus();
      const std::lock_guard lock(database_.mutex_);
      std::vector<Step> steps = std::exchange(steps_, {});
      if (database_.bytes_ >= database_.capacity_bytes_ && AddsData(steps))
        return absl::ResourceExhaustedError("the farm's memory is full; raise --memory");
      for (Step& step : steps) {
        if (step.value) {
          database_.Put(std::move(step.key), *std::move(step.value));
        } else {
          database_.Erase(step.key);
        }
      }
      return absl::OkStatus();
    }

   private:
    struct Step {
      std::string key;
      std::optional<Bytes> value;  // Nothing to delete the key.
    };

    bool AddsData(const std::vector<Step>& steps) const {
      size_t added = 0;
      size_t freed = 0;
      for (const Step& step : steps) {
        const auto old = database_.entries_.find(step.key);
        const bool exists = old != database_.entries_.end();
        if (exists && !step.value) freed += old->second.size();
        if (!exists && step.value && step.value->size() > kSmallValueBytes)
          added += step.value->size();
      }
      return added > freed;
    }

    MemoryDatabase& database_;
    std::vector<Step> steps_;
  };

  void Put(std::string&& key, Bytes value) {
    const auto [entry, is_new] = entries_.try_emplace(std::move(key));
    bytes_ += value.size() - entry->second.size() + (is_new ? kEntryOverheadBytes : 0);
    entry->second = std::move(value);
  }

  void Erase(const std::string& key) {
    if (const auto erased = entries_.extract(key))
      bytes_ -= erased.mapped().size() + kEntryOverheadBytes;
  }

  const size_t capacity_bytes_;
  size_t bytes_ = 0;
  std::mutex mutex_;
  // A string's closing zero would make a value of four pages take five.
  absl::btree_map<std::string, Bytes> entries_;
};

}  // namespace

std::unique_ptr<Database> NewMemoryDatabase(size_t capacity_bytes) {
  return std::make_unique<MemoryDatabase>(capacity_bytes);
}

}  // namespace diskfarm::storage
