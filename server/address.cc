#include "server/address.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <unistd.h>

#include <memory>
#include <system_error>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "proto/names.h"

namespace diskfarm::server {

absl::StatusOr<Address> Address::Parse(absl::string_view text) {
  const size_t colon = text.rfind(':');
  const absl::string_view host =
      colon == absl::string_view::npos ? "127.0.0.1" : text.substr(0, colon);
  uint32_t port = 0;
  const bool is_plain = std::all_of(host.begin(), host.end(), [](char c) {
    return absl::ascii_isalnum(c) || absl::StrContains(".-_:[]%", c);
  });
  if (host.empty() || !is_plain || !absl::SimpleAtoi(text.substr(colon + 1), &port) ||
      port > UINT16_MAX) {
    return absl::InvalidArgumentError(absl::StrCat(Quoted(text), " is not HOST:PORT"));
  }
  return Address{std::string(absl::StripSuffix(absl::StripPrefix(host, "["), "]")),
                 static_cast<uint16_t>(port)};
}

std::string Address::ToString() const {
  return absl::StrContains(host, ':') ? absl::StrCat("[", host, "]:", port)
                                      : absl::StrCat(host, ":", port);
}

std::string Address::Reachable() const {
  return Address{host == "0.0.0.0" ? "127.0.0.1" : host == "::" ? "::1" : host, port}.ToString();
}

bool Address::IsLoopback() const {
  in_addr number{};
  return host == "localhost" || host == "::1" ||
         (inet_pton(AF_INET, host.c_str(), &number) == 1 && ntohl(number.s_addr) >> 24 == 127);
}

absl::Status Address::CheckFree() const {
  const addrinfo hints = {.ai_flags = AI_PASSIVE, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int error = getaddrinfo(host.c_str(), absl::StrCat(port).c_str(), &hints, &found);
      error != 0) {
    return absl::FailedPreconditionError(gai_strerror(error));
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owned(found, freeaddrinfo);
  const int probe = socket(found->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const int yes = 1;
  const bool bound = probe >= 0 &&
                     setsockopt(probe, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes) == 0 &&
                     bind(probe, found->ai_addr, found->ai_addrlen) == 0;
  const int error = errno;
  if (probe >= 0) close(probe);
  return bound ? absl::OkStatus()
               : absl::FailedPreconditionError(std::generic_category().message(error));
}

}  // namespace diskfarm::server
