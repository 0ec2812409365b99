#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>

#include "storage/kv/keys.h"

namespace diskfarm::storage {

// Gives out the ids of one store. Thread-safe once Begin() has returned.
//
// The id of a layer, and the origin of a value or a log, have their tenant's number in the top
// bits. So whatever deletes one knows whose it was. Those of format 1 have zero, which is nobody's.
class IdSource {
 public:
  static constexpr int kCountBits = 44;
  static constexpr uint64_t kLastCount = (uint64_t{1} << kCountBits) - 1;
  static constexpr uint32_t kMostTenants = (1 << (64 - kCountBits)) - 1;

  static uint64_t Of(uint32_t tenant, uint64_t count) {
    return uint64_t{tenant} << kCountBits | count;
  }
  static uint32_t TenantOf(uint64_t id) { return id >> kCountBits; }

  // While the store loads: `id` is that of a volume, a layer or an earlier origin.
  void Note(uint64_t id) { last_id_ = std::max(last_id_.load(), id & kLastCount); }
  // Returns the origin of this opening, which must be stored before anything that bears it.
  uint64_t Begin() { return origin_ = NewVolumeId(); }

  uint64_t NewVolumeId() { return ++last_id_; }
  uint64_t NewLayerId(uint32_t tenant) { return Of(tenant, ++last_id_); }
  // The first of `count` in a row, for values or a log.
  UniqueId NewUniqueIds(uint32_t tenant, uint64_t count) {
    Require(origin_ != 0, "a store is loaded before it is used");
    return {Of(tenant, origin_), next_number_.fetch_add(count)};
  }

 private:
  std::atomic<uint64_t> last_id_ = 0;
  uint64_t origin_ = 0;
  std::atomic<uint64_t> next_number_ = 0;
};

}  // namespace diskfarm::storage
