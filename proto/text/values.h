// The API's durations and enumerations as people type and read them; base/values.h has the rest.
#pragma once

#include <google/protobuf/descriptor.h>
#include <google/protobuf/duration.pb.h>

#include <chrono>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "base/values.h"

namespace diskfarm::text {

std::string FormatDuration(const google::protobuf::Duration& duration);

google::protobuf::Duration ToProto(std::chrono::nanoseconds duration);
// Refuses one that is negative or too long; `field` begins the error.
absl::StatusOr<std::chrono::nanoseconds> FromProto(const google::protobuf::Duration& duration,
                                                   absl::string_view field);

// "head-of-queue" for ATTRIBUTE_HEAD_OF_QUEUE; empty for zero and for an unknown number.
std::string EnumWord(const google::protobuf::EnumDescriptor* type, int number);
// All of them, as "none, all, random".
std::string EnumWords(const google::protobuf::EnumDescriptor* type);
// Also takes another enum's word for the same thing, such as "lu-reset" for "logical-unit".
absl::StatusOr<int> ParseEnum(const google::protobuf::EnumDescriptor* type, absl::string_view text);

template <typename Enum>
std::string Word(Enum value) {
  return EnumWord(google::protobuf::GetEnumDescriptor<Enum>(), value);
}

}  // namespace diskfarm::text
