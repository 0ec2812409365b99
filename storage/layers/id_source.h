#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>

#include "storage/kv/keys.h"

namespace diskfarm::storage {

// Gives out the ids of one store. Thread-safe once Begin() has returned.
class IdSource {
 public:
  // While the store loads: `id` is that of a volume, a layer or an earlier origin.
  void Note(uint64_t id) { last_id_ = std::max(last_id_.load(), id); }
  // Returns the origin of this opening, which must be stored before anything that bears it.
  uint64_t Begin() { return origin_ = NewId(); }

  // For a volume or a layer.
  uint64_t NewId() { return ++last_id_; }
  // The first of `count` in a row, for values or a log.
  UniqueId NewUniqueIds(uint64_t count) {
    Require(origin_ != 0, "a store is loaded before it is used");
    return {origin_, next_number_.fetch_add(count)};
  }

 private:
  std::atomic<uint64_t> last_id_ = 0;
  uint64_t origin_ = 0;
  std::atomic<uint64_t> next_number_ = 0;
};

}  // namespace diskfarm::storage
