#include "clients/guest/device/unix_socket.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <array>

#include "absl/strings/str_cat.h"
#include "base/files.h"

namespace diskfarm::guest {
namespace {

Fd NewUnixSocket() { return Fd(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)); }

bool IsAbandoned(const sockaddr_un& address) {
  struct stat file {};
  return lstat(address.sun_path, &file) == 0 && S_ISSOCK(file.st_mode) &&
         connect(NewUnixSocket().get(), reinterpret_cast<const sockaddr*>(&address),
                 sizeof address) != 0 &&
         errno == ECONNREFUSED;
}

}  // namespace

absl::StatusOr<SocketPair> MakeSocketPair() {
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
    return text::FileError("make", "a pair of sockets");
  fcntl(ends[0], F_SETFL, O_NONBLOCK);
  return SocketPair{Fd(ends[0]), Fd(ends[1])};
}

absl::StatusOr<Fd> ListenAt(const std::string& path) {
  sockaddr_un address = {.sun_family = AF_UNIX};
  if (path.empty() || path.size() >= sizeof address.sun_path) {
    return absl::InvalidArgumentError(
        absl::StrCat("a socket's path has 1 to ", sizeof address.sun_path - 1, " bytes"));
  }
  path.copy(address.sun_path, path.size());
  if (IsAbandoned(address)) unlink(path.c_str());
  Fd listener = NewUnixSocket();
  // Linux gives the socket's file the mode of its descriptor.
  if (!listener || fchmod(listener.get(), 0600) != 0 ||
      bind(listener.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
      listen(listener.get(), 1) != 0) {
    return text::FileError("listen at", path);
  }
  return listener;
}

Fd Accept(const Fd& listener) {
  return Fd(accept4(listener.get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
}

}  // namespace diskfarm::guest
