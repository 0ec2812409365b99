// The sockets on which a machine reaches its devices. Ours are non-blocking, and none is inherited.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "clients/guest/link/fd.h"

namespace diskfarm::guest {

struct SocketPair {
  Fd ours;
  Fd theirs;
};

absl::StatusOr<SocketPair> MakeSocketPair();

// Only this user can connect to it. A socket at `path` on which nobody listens is replaced.
absl::StatusOr<Fd> ListenAt(const std::string& path);

// Nothing if nobody waits.
Fd Accept(const Fd& listener);

}  // namespace diskfarm::guest
