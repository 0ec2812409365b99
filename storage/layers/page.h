#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "absl/status/statusor.h"
#include "storage/kv/keys.h"
#include "storage/layers/sectors.h"

namespace diskfarm::storage {

// A database entry with the data of some sectors. It never changes, and lasts while any page or
// entry of a log refers to it.
struct Value {
  UniqueId id;
  uint8_t sectors = 0;
  bool is_counted = false;  // Whether several may refer to it, so that their count is stored.

  bool operator==(const Value&) const = default;
};

// Sectors that follow each other in one value, or are all unmapped.
struct Run {
  // The same for `part`, which overlaps it.
  Run Within(Extent part) const {
    const Extent common = sectors.Intersect(part);
    return {common, value, static_cast<uint8_t>(offset + (common.first - sectors.first))};
  }

  Extent sectors;
  std::optional<Value> value;  // Nothing if they are unmapped, whatever a lower layer has.
  uint8_t offset = 0;          // Of the first sector in the value.
};

// Where one layer has the sectors of one page. It leaves those of no run to the layers below.
class Page {
 public:
  using Runs = std::vector<Run>;

  static absl::StatusOr<Page> Decode(uint64_t page, absl::string_view stored);
  std::string Encode() const;

  // In order. They do not overlap.
  const Runs& runs() const { return runs_; }
  // The values that it refers to, each once.
  absl::InlinedVector<Value, 16> Values() const;

  // `run` lies in the page.
  void Set(const Run& run);
  void Clear(Extent sectors);

 private:
  Runs runs_;
};

}  // namespace diskfarm::storage
