#include <algorithm>
#include <bit>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "base/files.h"
#include "base/values.h"

namespace diskfarm {
namespace {

// Controls, marks of direction, and spaces that look like others or like nothing. In a message they
// are often the very mistake.
bool IsInvisible(char32_t code) {
  constexpr std::pair<char32_t, char32_t> kRanges[] = {
      {0x80, 0xA0},     {0xAD, 0xAD},     {0x61C, 0x61C},  {0x2000, 0x200F},
      {0x2028, 0x202F}, {0x205F, 0x206F}, {0xFEFF, 0xFEFF}};
  return std::any_of(std::begin(kRanges), std::end(kRanges), [&](const auto& range) {
    return code >= range.first && code <= range.second;
  });
}

// One character of UTF-8, or else one byte.
absl::string_view FirstCharacter(absl::string_view text) {
  const absl::string_view whole = text.substr(0, std::countl_one(static_cast<uint8_t>(text[0])));
  return !whole.empty() && text::IsUtf8(whole) ? whole : text.substr(0, 1);
}

std::string Shown(absl::string_view character) {
  if (character == "'") return "'";
  if (character.size() == 1) return absl::CHexEscape(character);
  char32_t code = character[0] & 0x7F >> character.size();
  for (const char byte : character.substr(1)) code = code << 6 | (byte & 0x3F);
  return IsInvisible(code) ? absl::StrFormat("\\u%04x", static_cast<uint32_t>(code))
                           : std::string(character);
}

}  // namespace

std::string Quoted(absl::string_view text) {
  constexpr size_t kMostCharacters = 80;
  std::string shown;
  for (size_t count = 0; count < kMostCharacters && !text.empty(); ++count) {
    const absl::string_view character = FirstCharacter(text);
    shown += Shown(character);
    text.remove_prefix(character.size());
  }
  return absl::StrCat("\"", shown, text.empty() ? "\"" : "...\"");
}

std::string ShellWord(absl::string_view text) {
  const bool is_plain = std::all_of(text.begin(), text.end(), [](char c) {
    return absl::ascii_isalnum(c) || absl::StrContains("%+,-./:=@_", c);
  });
  if (is_plain && !text.empty()) return std::string(text);
  if (absl::StrContains(text, '\'') && text.find_first_of("\"$`\\!") == absl::string_view::npos)
    return absl::StrCat("\"", text, "\"");
  return absl::StrCat("'", absl::StrReplaceAll(text, {{"'", "'\\''"}}), "'");
}

}  // namespace diskfarm
