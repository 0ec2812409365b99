#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <vector>

#include "base/extent.h"

namespace diskfarm::storage {

// Which pages a layer may have, in bounded memory, so that a read skips the sparse layers of a long
// chain. It lists single pages while they are few, and then ever larger groups.
class PageSummary {
 public:
  // Returns the end of the page's group.
  uint64_t Add(uint64_t page) {
    const auto place = std::lower_bound(groups_.begin(), groups_.end(), page >> shift_);
    if (place == groups_.end() || *place != page >> shift_) groups_.insert(place, page >> shift_);
    while (groups_.size() > kMaxGroups) {
      ++shift_;
      for (uint64_t& group : groups_) group >>= 1;
      groups_.erase(std::unique(groups_.begin(), groups_.end()), groups_.end());
    }
    return ((page >> shift_) + 1) << shift_;
  }

  // None of `pages` before this one was added.
  std::optional<uint64_t> FirstIn(Extent pages) const {
    const auto group = std::lower_bound(groups_.begin(), groups_.end(), pages.first >> shift_);
    if (group == groups_.end()) return std::nullopt;
    const uint64_t page = std::max(*group << shift_, pages.first);
    return pages.Has(page) ? std::optional(page) : std::nullopt;
  }

  bool empty() const { return groups_.empty(); }
  bool lists_single_pages() const { return shift_ == 0; }

 private:
  static constexpr size_t kMaxGroups = 512;

  std::vector<uint64_t> groups_;  // In order.
  int shift_ = 0;                 // A group is 2 to the power of this many pages.
};

}  // namespace diskfarm::storage
