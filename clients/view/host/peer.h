// Who is at the other end of a TCP connection on this machine.
#pragma once

#include <sys/types.h>

#include "absl/strings/string_view.h"

namespace diskfarm::view {

// Whether the socket from `peer_port` to `own_port` is that of this process's user, or of root.
bool IsOwnUsersSocket(int peer_port, int own_port);

// The same for any user, by a table in the format of /proc/net/tcp.
bool IsSocketOf(uid_t user, int peer_port, int own_port, absl::string_view table);

}  // namespace diskfarm::view
