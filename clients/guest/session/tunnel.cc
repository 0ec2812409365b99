#include "clients/guest/session/tunnel.h"

#include <fcntl.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include "absl/cleanup/cleanup.h"

namespace diskfarm::guest {

std::string HostOf(std::string address) {
  address.erase(0, address.rfind('/') + 1);  // gRPC also takes "dns:///HOST:PORT".
  address.erase(std::min(address.rfind(':'), address.size()));
  std::erase_if(address, [](char c) { return c == '[' || c == ']'; });
  return address;
}

Fd ConnectTo(const std::string& address) {
  const addrinfo wanted = {.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  const std::string port = address.substr(address.rfind(':') + 1);
  if (getaddrinfo(HostOf(address).c_str(), port.c_str(), &wanted, &found) != 0) return {};
  const absl::Cleanup free_found = [found] { freeaddrinfo(found); };
  for (const addrinfo* it = found; it != nullptr; it = it->ai_next) {
    Fd connection(socket(it->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const timeval patience = {.tv_sec = 5};
    const int on = 1;
    setsockopt(connection.get(), SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    setsockopt(connection.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    if (connect(connection.get(), it->ai_addr, it->ai_addrlen) != 0) continue;
    fcntl(connection.get(), F_SETFL, O_NONBLOCK);
    return connection;
  }
  return {};
}

}  // namespace diskfarm::guest
