#include <string>
#include <utility>
#include <vector>

#include "absl/container/btree_map.h"
#include "base/bytes.h"
#include "base/mutex.h"
#include "storage/kv/database.h"

namespace diskfarm::storage {
namespace {

constexpr size_t kEntryOverheadBytes = 160;

class MemoryDatabase final : public Database {
 public:
  std::unique_ptr<Batch> NewBatch() override { return std::make_unique<MemoryBatch>(*this); }

  absl::Status Sync() override { return absl::OkStatus(); }

  absl::Status Get(absl::Span<const absl::string_view> keys, Reach /*reach*/,
                   ValueVisitor visit) override {
    const MutexLock lock(mutex_);
    for (size_t i = 0; i < keys.size(); ++i) {
      if (const auto found = entries_.find(keys[i]); found != entries_.end()) {
        visit(i, AsText(found->second));
      }
    }
    return absl::OkStatus();
  }

  absl::Status Scan(absl::string_view from, absl::string_view until, EntryVisitor visit) override {
    const MutexLock lock(mutex_);
    for (auto it = entries_.lower_bound(from); it != entries_.end() && it->first < until; ++it) {
      if (!visit(it->first, AsText(it->second))) break;
    }
    return absl::OkStatus();
  }

  Usage GetUsage() override {
    const MutexLock lock(mutex_);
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
      const MutexLock lock(database_.mutex_);
      for (Step& step : std::exchange(steps_, {})) {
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

    MemoryDatabase& database_;
    std::vector<Step> steps_;
  };

  void Put(std::string&& key, Bytes value) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    const auto [entry, is_new] = entries_.try_emplace(std::move(key));
    bytes_ += value.size() - entry->second.size() + (is_new ? kEntryOverheadBytes : 0);
    entry->second = std::move(value);
  }

  void Erase(const std::string& key) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    if (const auto erased = entries_.extract(key))
      bytes_ -= erased.mapped().size() + kEntryOverheadBytes;
  }

  Mutex mutex_;
  size_t bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  // A string's closing zero would make a value of four pages take five.
  absl::btree_map<std::string, Bytes> entries_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace

std::unique_ptr<Database> NewMemoryDatabase() { return std::make_unique<MemoryDatabase>(); }

}  // namespace diskfarm::storage
