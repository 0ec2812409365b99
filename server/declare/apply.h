#pragma once

#include <string>
#include <vector>

#include "server/farm/farm.h"

namespace diskfarm::server {

struct ApplyOptions {
  std::string space;  // For the disks whose document names none.
  // A config may name any namespace, ends the leases of those that it names, and does not bring
  // back a declared fault that was removed.
  bool is_config = false;
  std::optional<std::string> only;  // If set, other namespaces are skipped.
};

// Checks everything, then makes the changes and returns a line for each. It is an operation of the
// namespace of `shares`, and no other may be changing a namespace that it applies to.
Async<absl::StatusOr<std::vector<std::string>>> Apply(Farm& farm, NamespaceShares& shares,
                                                      absl::string_view text,
                                                      const ApplyOptions& options);

}  // namespace diskfarm::server
