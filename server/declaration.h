// Disks and faults declared in YAML or JSON, as docs/declaring.md describes them.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "diskfarm/v1/faults.pb.h"

namespace diskfarm::server {

class Farm;

struct DeclaredFault {
  int line = 0;
  v1::Fault fault;
};

struct DeclaredDisk {
  int line = 0;
  std::string id;
  std::string space;  // Empty unless its document names one.
  v1::Disk settings;
  std::vector<DeclaredFault> faults;
  std::map<std::string, int> lines;  // Of its fields, by the folded name.
};

// Checks the form. An error names the line and the field.
absl::StatusOr<std::vector<DeclaredDisk>> ParseDeclaration(absl::string_view saved);

struct ApplyOptions {
  std::string space;
  // A config may name any namespace, ends the leases of those that it names, and does not bring
  // back a declared fault that was removed.
  bool is_config = false;
  std::function<bool(const std::string& space)> selected;  // If set, other namespaces are skipped.
};

// Checks everything, then makes the changes and returns a line for each. For the control thread.
absl::StatusOr<std::vector<std::string>> Apply(Farm& farm, absl::string_view text,
                                               const ApplyOptions& options);

}  // namespace diskfarm::server
