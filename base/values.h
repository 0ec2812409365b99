// Values as people type and read them. An error quotes the text and shows a right form.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace diskfarm {

// A caller's text, quoted and cut short, for an error message. Any alphabet stays text; what cannot
// be seen, could steer a terminal or is not UTF-8 is escaped.
std::string Quoted(absl::string_view text);

// The text as one word of a POSIX shell, in quotes if it needs them.
std::string ShellWord(absl::string_view text);

namespace text {

// Decimal, also with leading zeros or '_', or hexadecimal after 0x.
absl::StatusOr<uint64_t> ParseNumber(absl::string_view text, uint64_t min = 0,
                                     uint64_t max = UINT64_MAX);

// "4096", "1.5G", "1 gib": K, M, G, T, P and E count in 1024s, and KB, MB and so on in 1000s.
absl::StatusOr<uint64_t> ParseSize(absl::string_view text);
std::string FormatSize(uint64_t bytes);

// The longest duration that the API takes.
inline constexpr std::chrono::hours kMaxDuration{24 * 365};

// "200ms", "1.5 s", "1m30s", "90d".
absl::StatusOr<std::chrono::nanoseconds> ParseDuration(absl::string_view text);
std::string FormatDuration(std::chrono::nanoseconds duration);

// "28 00 0a", "0x28,0x00,0xA", "28h 00h", "28:00" or "28000a".
absl::StatusOr<std::string> ParseHex(absl::string_view text);

// "true", "yes", "on" or "1", and their opposites.
absl::StatusOr<bool> ParseBoolean(absl::string_view text);

// `word` in lower case, with only its letters and digits.
std::string FoldWord(absl::string_view word);
// Whether two words are the same but for case and punctuation.
inline bool SameWord(absl::string_view a, absl::string_view b) {
  return FoldWord(a) == FoldWord(b);
}

// The error "TEXT is not WHAT".
absl::Status IsNot(absl::string_view text, absl::string_view what);

}  // namespace text
}  // namespace diskfarm
