#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "absl/container/btree_map.h"
#include "absl/strings/str_cat.h"
#include "storage/database.h"

namespace diskfarm::storage {
namespace {

class MemoryDatabase final : public Database {
 public:
  std::unique_ptr<Batch> NewBatch() override { return std::make_unique<MemoryBatch>(*this); }

  absl::Status Sync() override { return absl::OkStatus(); }

  absl::Status Get(absl::Span<const absl::string_view> keys, Reach /*reach*/,
                   ValueVisitor visit) override {
    const std::lock_guard lock(mutex_);
    for (size_t i = 0; i < keys.size(); ++i) {
      if (const auto found = entries_.find(keys[i]); found != entries_.end()) {
        visit(i, found->second);
      }
    }
    return absl::OkStatus();
  }

  absl::Status Scan(absl::string_view from, absl::string_view until, EntryVisitor visit) override {
    const std::lock_guard lock(mutex_);
    for (auto it = entries_.lower_bound(from); it != entries_.end() && it->first < until; ++it) {
      if (!visit(it->first, it->second)) break;
    }
    return absl::OkStatus();
  }

 private:
  class MemoryBatch final : public Batch {
   public:
    explicit MemoryBatch(MemoryDatabase& database) : database_(database) {}

    void Put(absl::string_view key, absl::string_view head, absl::string_view body) override {
      steps_.push_back(
          {.is_put = true, .key = std::string(key), .operand = absl::StrCat(head, body)});
    }

    void Delete(absl::string_view key) override { DeleteRange(key, std::string(key) + '\0'); }

    void DeleteRange(absl::string_view from, absl::string_view until) override {
      steps_.push_back({.is_put = false, .key = std::string(from), .operand = std::string(until)});
    }

    absl::Status Commit() override {
      const std::lock_guard lock(database_.mutex_);
      auto& entries = database_.entries_;
      for (Step& step : steps_) {
        if (step.is_put) {
          entries.insert_or_assign(std::move(step.key), std::move(step.operand));
        } else {
          entries.erase(entries.lower_bound(step.key), entries.lower_bound(step.operand));
        }
      }
      steps_.clear();
      return absl::OkStatus();
    }

   private:
    struct Step {
      bool is_put;
      std::string key;
      std::string operand;  // The value to put, or the end of the range to delete.
    };

    MemoryDatabase& database_;
    std::vector<Step> steps_;
  };

  std::mutex mutex_;
  absl::btree_map<std::string, std::string> entries_;
};

}  // namespace

std::unique_ptr<Database> NewMemoryDatabase() { return std::make_unique<MemoryDatabase>(); }

}  // namespace diskfarm::storage
