#include "clients/view/host/peer.h"

#include <unistd.h>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "base/files.h"

namespace diskfarm::view {

bool IsOwnUsersSocket(int peer_port, int own_port) {
  constexpr size_t kMaxTableBytes = 64 << 20;
  std::string table;
  for (const char* path : {"/proc/net/tcp", "/proc/net/tcp6"})
    table += text::ReadFile(path, kMaxTableBytes).value_or("");
  return IsSocketOf(geteuid(), peer_port, own_port, table);
}

// Addresses are not compared, so each socket with these ports must pass.
bool IsSocketOf(uid_t user, int peer_port, int own_port, absl::string_view table) {
  enum Column { kLocal = 1, kRemote = 2, kState = 3, kUser = 7 };
  constexpr absl::string_view kEstablished = "01";  // One that is closing may pass for root's.
  bool is_found = false;
  for (const absl::string_view line : absl::StrSplit(table, '\n')) {
    const std::vector<absl::string_view> row = absl::StrSplit(line, ' ', absl::SkipEmpty());
    if (row.size() <= kUser || !absl::EndsWith(row[kLocal], absl::StrFormat(":%04X", peer_port)) ||
        !absl::EndsWith(row[kRemote], absl::StrFormat(":%04X", own_port))) {
      continue;
    }
    if (row[kUser] != absl::StrCat(user) && row[kUser] != "0") return false;
    is_found |= row[kState] == kEstablished;
  }
  return is_found;
}

}  // namespace diskfarm::view
