// Values as people type and read them. An error quotes the text and shows a right form.
#pragma once

#include <google/protobuf/descriptor.h>
#include <google/protobuf/duration.pb.h>

#include <chrono>
#include <cstdint>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace diskfarm::text {

// Decimal, also with leading zeros or '_', or hexadecimal after 0x.
absl::StatusOr<uint64_t> ParseNumber(absl::string_view text, uint64_t max = UINT64_MAX);

// "4096", "1.5G", "1 gib": K, M, G, T, P and E count in 1024s, and KB, MB and so on in 1000s.
absl::StatusOr<uint64_t> ParseSize(absl::string_view text);
std::string FormatSize(uint64_t bytes);

// "200ms", "1.5 s", "1m30s".
absl::StatusOr<std::chrono::nanoseconds> ParseDuration(absl::string_view text);
std::string FormatDuration(std::chrono::nanoseconds duration);
std::string FormatDuration(const google::protobuf::Duration& duration);

// The longest duration that the API takes.
inline constexpr std::chrono::hours kMaxDuration{24 * 365};
google::protobuf::Duration ToProto(std::chrono::nanoseconds duration);
// Refuses one that is negative or too long; `field` begins the error.
absl::StatusOr<std::chrono::nanoseconds> FromProto(const google::protobuf::Duration& duration,
                                                   absl::string_view field);

// "28 00 0a", "0x28,0x00,0xA", "28h 00h", "28:00" or "28000a".
absl::StatusOr<std::string> ParseHex(absl::string_view text);

absl::StatusOr<bool> ParseBoolean(absl::string_view text);

// Whether two words are the same but for case and punctuation.
bool SameWord(absl::string_view a, absl::string_view b);

// "head-of-queue" for ATTRIBUTE_HEAD_OF_QUEUE; empty for zero and for an unknown number.
std::string EnumWord(const google::protobuf::EnumDescriptor* type, int number);
absl::StatusOr<int> ParseEnum(const google::protobuf::EnumDescriptor* type, absl::string_view text);

template <typename Enum>
std::string Word(Enum value) {
  return EnumWord(google::protobuf::GetEnumDescriptor<Enum>(), value);
}

}  // namespace diskfarm::text
