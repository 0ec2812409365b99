#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace diskfarm::server {

// The bearer tokens or CHAP accounts of a server. With none, everyone may do everything.
class Credentials {
 public:
  struct Entry {
    std::string user;
    std::string secret;
    std::string prefix;  // Of the namespaces that it may use; empty for all.
    // With which the target proves itself to this account, in mutual CHAP; empty if it cannot.
    std::string target_user;
    std::string target_secret;
  };

  // Lines of "TOKEN [PREFIX]", or of "USER SECRET [PREFIX] [target-user=USER
  // target-secret=SECRET]". An error never quotes the file.
  static absl::StatusOr<Credentials> ParseTokens(absl::string_view text) {
    return Parse(text, false);
  }
  static absl::StatusOr<Credentials> ParseAccounts(absl::string_view text) {
    return Parse(text, true);
  }

  bool required() const { return !entries_.empty(); }

  // Null if there is none. Its time does not depend on how much of a token is right.
  const Entry* FindToken(absl::string_view token) const;
  const Entry* FindUser(absl::string_view user) const;
  const Entry* FindUnconfined() const;

 private:
  static absl::StatusOr<Credentials> Parse(absl::string_view text, bool has_users);

  std::vector<Entry> entries_;
};

}  // namespace diskfarm::server
