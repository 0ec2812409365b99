#pragma once

#include <google/protobuf/message.h>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"

namespace diskfarm::text {

// The field at a path such as "loss.seed", which must exist.
const google::protobuf::FieldDescriptor* FieldAt(const google::protobuf::Descriptor* type,
                                                 absl::string_view path);

// Sets that field from what a person typed. A list or a map gains the items, which commas part.
absl::Status SetField(google::protobuf::Message& message, absl::string_view path,
                      absl::string_view text);

}  // namespace diskfarm::text
