#include "base/values.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <vector>

#include "absl/numeric/int128.h"
#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "absl/time/time.h"

namespace diskfarm {

namespace text {
namespace {

constexpr absl::string_view kSizePrefixes = "kmgtpe";

// In lower case, without '_' or the spaces of any kind that come with pasted text.
std::string Squeezed(absl::string_view text) {
  return absl::StrReplaceAll(absl::AsciiStrToLower(absl::StripAsciiWhitespace(text)),
                             {{" ", ""}, {"_", ""}, {"\u00a0", ""}, {"\u202f", ""}});
}

bool AllDigits(absl::string_view text) {
  return std::all_of(text.begin(), text.end(), absl::ascii_isdigit);
}

// Zero for an unknown unit.
uint64_t BytesIn(absl::string_view unit) {
  if (unit.empty() || unit == "b" || unit == "bytes") return 1;
  const size_t power = kSizePrefixes.find(unit[0]);
  const absl::string_view rest = unit.substr(1);
  if (power == absl::string_view::npos ||
      !(rest.empty() || rest == "i" || rest == "ib" || rest == "b"))
    return 0;
  uint64_t bytes = 1;
  for (size_t i = 0; i <= power; ++i) bytes *= rest == "b" ? 1000 : 1024;
  return bytes;
}

}  // namespace

absl::Status IsNot(absl::string_view text, absl::string_view what) {
  return absl::InvalidArgumentError(absl::StrCat(Quoted(text), " is not ", what));
}

absl::StatusOr<uint64_t> ParseNumber(absl::string_view text, uint64_t min, uint64_t max) {
  const std::string digits =
      absl::StrReplaceAll(absl::AsciiStrToLower(absl::StripAsciiWhitespace(text)), {{"_", ""}});
  uint64_t value = 0;
  const bool parsed = absl::StartsWith(digits, "0x")
                          ? absl::SimpleHexAtoi(digits, &value)
                          : absl::SimpleAtoi(absl::StripSuffix(digits, ".0"), &value);
  if (parsed && value >= min && value <= max) return value;
  return IsNot(text, absl::StrCat("a whole number from ", min, " to ", max));
}

absl::StatusOr<uint64_t> ParseSize(absl::string_view text) {
  const std::string squeezed = Squeezed(text);
  if (absl::StartsWith(squeezed, "0x")) return ParseNumber(text);
  const size_t unit_at = std::min(squeezed.find_first_not_of("0123456789."), squeezed.size());
  const std::pair<std::string, std::string> parts =
      absl::StrSplit(squeezed.substr(0, unit_at), absl::MaxSplits('.', 1));
  const uint64_t unit = BytesIn(squeezed.substr(unit_at));
  uint64_t digits = 0;
  if (unit != 0 && parts.second.size() <= 18 && AllDigits(parts.second) &&
      absl::SimpleAtoi(parts.first + parts.second, &digits)) {
    absl::uint128 bytes = absl::uint128(digits) * unit;
    for (size_t i = 0; i < parts.second.size(); ++i) bytes = (bytes + 9) / 10;
    if (bytes <= UINT64_MAX) return static_cast<uint64_t>(bytes);
  }
  return IsNot(text, "a size such as 4096, 64MiB or 1.5G");
}

std::string FormatSize(uint64_t bytes) {
  if (bytes < 1024) return absl::StrCat(bytes, " B");
  const int power = static_cast<int>(std::bit_width(bytes) - 1) / 10;
  const double value = std::ldexp(static_cast<double>(bytes), -10 * power);
  return absl::StrFormat("%.*f %ciB", value == std::floor(value) ? 0 : 1, value,
                         absl::ascii_toupper(kSizePrefixes[power - 1]));
}

absl::StatusOr<std::chrono::nanoseconds> ParseDuration(absl::string_view text) {
  const std::string plain = absl::StrReplaceAll(
      Squeezed(text), {{"min", "m"}, {"sec", "s"}, {"\u00b5", "u"}, {"days", "d"}, {"day", "d"}});
  // Abseil knows no days, so their number is read as hours.
  const size_t day = plain.find('d');
  const std::string days = day == std::string::npos ? "0h" : plain.substr(0, day) + "h";
  const std::string rest = day + 1 == plain.size() && !plain.empty() ? "0" : plain.substr(day + 1);
  absl::Duration as_hours;
  absl::Duration duration;
  if (days.find_first_not_of("0123456789.") != days.size() - 1 ||
      !absl::ParseDuration(days, &as_hours) || !absl::ParseDuration(rest, &duration) ||
      duration < absl::ZeroDuration() ||
      24 * as_hours + duration > absl::FromChrono(kMaxDuration)) {
    return IsNot(text, "a duration of up to a year, such as 200ms, 1.5s, 2m or 365d");
  }
  return absl::ToChronoNanoseconds(24 * as_hours + duration);
}

std::string FormatDuration(std::chrono::nanoseconds duration) {
  const auto days = std::chrono::floor<std::chrono::days>(duration);
  if (days.count() < 2) return absl::FormatDuration(absl::FromChrono(duration));
  return absl::StrCat(
      days.count(), "d",
      duration == days ? "" : absl::FormatDuration(absl::FromChrono(duration - days)));
}

absl::StatusOr<std::string> ParseHex(absl::string_view text) {
  std::string bytes;
  const std::string lower =
      absl::StrReplaceAll(absl::AsciiStrToLower(text), {{"\\x", " "}, {"\u00a0", " "}});
  for (const absl::string_view word :
       absl::StrSplit(lower, absl::ByAnyChar(" ,:-\t\r\n[]{}"), absl::SkipEmpty())) {
    std::string digits(absl::StripSuffix(absl::StripPrefix(word, "0x"), "h"));
    if (digits.size() == 1) digits.insert(0, "0");
    if (digits.empty() || digits.size() % 2 != 0 ||
        !std::all_of(digits.begin(), digits.end(), absl::ascii_isxdigit)) {
      return IsNot(word, "whole bytes in hexadecimal, such as 28 00 or 0x28,0x00");
    }
    for (size_t at = 0; at < digits.size(); at += 2)
      bytes += static_cast<char>(std::stoi(digits.substr(at, 2), nullptr, 16));
  }
  return bytes;
}

absl::StatusOr<bool> ParseBoolean(absl::string_view text) {
  const std::string word = Squeezed(text);
  bool value = word == "on";
  if (word == "on" || word == "off" || absl::SimpleAtob(word, &value)) return value;
  return IsNot(text, "true or false");
}

std::string FoldWord(absl::string_view word) {
  std::string folded;
  for (const char letter : word) {
    if (absl::ascii_isalnum(letter)) folded += absl::ascii_tolower(letter);
  }
  return folded;
}

}  // namespace text
}  // namespace diskfarm
