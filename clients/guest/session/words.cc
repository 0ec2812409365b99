#include "clients/guest/session/words.h"

#include <optional>

#include "absl/strings/ascii.h"
#include "base/values.h"

namespace diskfarm::guest {

absl::StatusOr<std::vector<std::string>> SplitWords(absl::string_view text) {
  std::vector<std::string> words;
  bool in_word = false;
  char quote = '\0';
  for (size_t at = 0; at < text.size(); ++at) {
    const char c = text[at];
    const char next = at + 1 < text.size() ? text[at + 1] : '\0';
    if (quote == '\0' && (absl::ascii_isspace(c) || (c == '\\' && next == '\n'))) {
      in_word = false;
      continue;
    }
    if (!std::exchange(in_word, true)) words.emplace_back();
    const bool escapes = c == '\\' && next != '\0' &&
                         (quote == '\0' || (quote == '"' && (next == '"' || next == '\\')));
    if (escapes) {
      words.back() += text[++at];
    } else if (quote == '\0' && (c == '\'' || c == '"')) {
      quote = c;
    } else if (c == quote) {
      quote = '\0';
    } else {
      words.back() += c;
    }
  }
  if (quote == '\0') return words;
  return absl::InvalidArgumentError(Quoted(text) + " has a quote that is not closed");
}

}  // namespace diskfarm::guest
