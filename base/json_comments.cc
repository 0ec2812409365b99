#include "base/json_comments.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace diskfarm::text {
namespace {

// Each of these returns the length of what `rest` begins with, or zero if it is something else.

size_t CommentLength(absl::string_view rest) {
  if (absl::StartsWith(rest, "//") || rest[0] == '#') return std::min(rest.find('\n'), rest.size());
  const size_t end = absl::StartsWith(rest, "/*") ? rest.find("*/", 2) : rest.npos;
  return end == rest.npos ? 0 : end + 2;
}

size_t StringLength(absl::string_view rest) {
  for (size_t at = 1; at < rest.size() && rest[at] != '\n'; at += rest[at] == '\\' ? 2 : 1) {
    if (rest[at] == '"') return at + 1;
  }
  return 0;
}

size_t JsonTokenLength(absl::string_view rest) {
  if (rest[0] == '"') return StringLength(rest);
  if (absl::ascii_isspace(rest[0]) || absl::StrContains("{}[]:,", rest[0])) return 1;
  for (const absl::string_view word : {"true", "false", "null"}) {
    if (absl::StartsWith(rest, word)) return word.size();
  }
  if (rest[0] != '-' && !absl::ascii_isdigit(rest[0])) return 0;
  return std::min(rest.find_first_not_of("0123456789+-.eE"), rest.size());
}

}  // namespace

std::string WithoutJsonComments(absl::string_view text) {
  std::string plain;
  for (absl::string_view rest = text; !rest.empty();) {
    const size_t comment = CommentLength(rest);
    const size_t length = comment > 0 ? comment : JsonTokenLength(rest);
    if (length == 0 && !absl::StartsWith(rest, "/*")) return std::string(text);
    if (length == 0) {  // It has no end, and stays for the error to name its line.
      absl::StrAppend(&plain, rest);
      break;
    }
    for (const char c : rest.substr(0, length)) plain += comment > 0 && c != '\n' ? ' ' : c;
    rest.remove_prefix(length);
  }
  const bool is_object = absl::StartsWith(absl::StripLeadingAsciiWhitespace(plain), "{");
  return is_object ? plain : std::string(text);
}

}  // namespace diskfarm::text
