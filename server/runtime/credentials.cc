#include "server/runtime/credentials.h"

#include <openssl/crypto.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "base/files.h"

namespace diskfarm::server {

absl::StatusOr<Credentials> Credentials::Parse(absl::string_view text, bool has_users) {
  Credentials credentials;
  int number = 0;
  for (const absl::string_view line : absl::StrSplit(diskfarm::text::AsUtf8(text), '\n')) {
    ++number;
    std::vector<std::string> words =
        absl::StrSplit(line, absl::ByAnyChar(" \t\r"), absl::SkipEmpty());
    if (words.empty() || words[0][0] == '#') continue;
    if (!has_users) words.insert(words.begin(), "");
    const bool is_text = std::all_of(line.begin(), line.end(), [](char c) {
      return absl::ascii_isgraph(c) || absl::ascii_isspace(c);
    });
    if (!is_text || words.size() < 2 || words.size() > 3) {
      return absl::InvalidArgumentError(absl::StrCat("line ", number, ": must be ",
                                                     has_users ? "USER SECRET" : "TOKEN",
                                                     " [NAMESPACE-PREFIX], in ASCII"));
    }
    words.resize(3);
    credentials.entries_.push_back({words[0], words[1], words[2]});
  }
  if (!credentials.required()) return absl::InvalidArgumentError("it holds no credential");
  return credentials;
}

const Credentials::Entry* Credentials::FindToken(absl::string_view token) const {
  const Entry* found = nullptr;
  for (const Entry& entry : entries_) {
    if (entry.secret.size() == token.size() &&
        CRYPTO_memcmp(entry.secret.data(), token.data(), token.size()) == 0)
      found = &entry;
  }
  return found;
}

const Credentials::Entry* Credentials::FindUnconfined() const {
  const auto found = std::find_if(entries_.begin(), entries_.end(),
                                  [](const Entry& it) { return it.prefix.empty(); });
  return found == entries_.end() ? nullptr : &*found;
}

const Credentials::Entry* Credentials::FindUser(absl::string_view user) const {
  const auto found = std::find_if(entries_.begin(), entries_.end(),
                                  [&](const Entry& it) { return it.user == user; });
  return found == entries_.end() ? nullptr : &*found;
}

}  // namespace diskfarm::server
