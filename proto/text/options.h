// The settings of disks and faults, under the names that both flags and YAML use.
#pragma once

#include <google/protobuf/message.h>

#include "absl/status/status.h"
#include "absl/types/span.h"

namespace diskfarm::text {

struct Option {
  absl::Status Set(google::protobuf::Message& message, absl::string_view text) const;

  const char* name;
  const char* field;  // A path for SetField().
  const char* help;
  // For an option that is more than its field.
  absl::Status (*set)(google::protobuf::Message& message, absl::string_view text) = nullptr;
};

// For a v1::Disk and a v1::Fault.
absl::Span<const Option> DiskOptions();
absl::Span<const Option> FaultOptions();

}  // namespace diskfarm::text
