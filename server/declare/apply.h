#pragma once

#include <string>
#include <vector>

#include "server/farm/farm.h"

namespace diskfarm::server {

struct ApplyOptions {
  std::string space;  // For the disks whose document names none.
  // A config may name any namespace, ends the leases of those that it names, and does not bring
  // back a declared fault that was removed. A disk that is declared soundly, but does not fit what
  // the farm holds, is a conflict and no error.
  bool is_config = false;
  std::optional<std::string> only;  // If set, other namespaces are skipped.
};

// A line for each.
struct Applied {
  std::vector<std::string> changes;
  std::vector<std::string> conflicts;
};

// Checks everything, and then makes the changes. It is an operation of the
// namespace of `shares`, and no other may be changing a namespace that it applies to.
Async<absl::StatusOr<Applied>> Apply(Farm& farm, NamespaceShares& shares, absl::string_view text,
                                     const ApplyOptions& options);

}  // namespace diskfarm::server
