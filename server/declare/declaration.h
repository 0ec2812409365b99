// Disks and faults declared in YAML or JSON, as docs/reference/declaring.md describes them.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "diskfarm/v1/faults.pb.h"

namespace diskfarm::server {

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

}  // namespace diskfarm::server
