#include "server/runtime/credentials.h"

#include <openssl/crypto.h>

#include <algorithm>
#include <map>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "base/files.h"

namespace diskfarm::server {
namespace {

// Removes the first word after a line's user and secret that starts with `key`, and gives its rest.
std::optional<std::string> TakeSetting(std::vector<std::string>& words, const std::string& key) {
  for (size_t i = 2; i < words.size(); ++i) {
    if (!words[i].starts_with(key)) continue;
    std::string value = words[i].substr(key.size());
    words.erase(words.begin() + static_cast<ptrdiff_t>(i));
    return value;
  }
  return std::nullopt;
}

absl::Status BadLine(int number, absl::string_view problem) {
  return absl::InvalidArgumentError(absl::StrCat("line ", number, ": ", problem));
}

}  // namespace

absl::StatusOr<Credentials> Credentials::Parse(absl::string_view text, bool has_users) {
  Credentials credentials;
  std::map<std::string, int> lines_of_target_secrets;
  int number = 0;
  for (const absl::string_view line : absl::StrSplit(diskfarm::text::AsUtf8(text), '\n')) {
    ++number;
    std::vector<std::string> words =
        absl::StrSplit(line, absl::ByAnyChar(" \t\r"), absl::SkipEmpty());
    if (words.empty() || words[0][0] == '#') continue;
    if (!has_users) words.insert(words.begin(), "");
    std::optional<std::string> target_user;
    std::optional<std::string> target_secret;
    if (has_users) {
      target_user = TakeSetting(words, "target-user=");
      target_secret = TakeSetting(words, "target-secret=");
    }
    const bool is_text = std::all_of(line.begin(), line.end(), [](char c) {
      return absl::ascii_isgraph(c) || absl::ascii_isspace(c);
    });
    if (!is_text || words.size() < 2 || words.size() > 3) {
      return BadLine(number, absl::StrCat("must be ", has_users ? "USER SECRET" : "TOKEN",
                                          " [NAMESPACE-PREFIX], in ASCII"));
    }
    if ((target_user || target_secret) &&
        (target_user.value_or("").empty() || target_secret.value_or("").empty())) {
      return BadLine(number, "mutual CHAP needs both target-user=USER and target-secret=SECRET");
    }
    if (target_secret) lines_of_target_secrets.emplace(*target_secret, number);
    words.resize(3);
    credentials.entries_.push_back(
        {words[0], words[1], words[2], target_user.value_or(""), target_secret.value_or("")});
  }
  // RFC 7143, 9.2.1: else the target's response to a challenge could be used to log in.
  for (const Entry& entry : credentials.entries_) {
    const auto same = lines_of_target_secrets.find(entry.secret);
    if (same != lines_of_target_secrets.end())
      return BadLine(same->second, "a target-secret must differ from every account's secret");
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
