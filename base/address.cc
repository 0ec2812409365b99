#include "base/address.h"

#include <arpa/inet.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "base/values.h"

namespace diskfarm {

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
  return IsIpv6() ? absl::StrCat("[", host, "]:", port) : absl::StrCat(host, ":", port);
}

std::string Address::Reachable() const {
  return Address{host == "0.0.0.0" ? "127.0.0.1" : host == "::" ? "::1" : host, port}.ToString();
}

bool Address::IsLoopback() const {
  in_addr number{};
  in6_addr long_number{};
  return host == "localhost" ||
         (inet_pton(AF_INET6, host.c_str(), &long_number) == 1 &&
          IN6_IS_ADDR_LOOPBACK(&long_number)) ||
         (inet_pton(AF_INET, host.c_str(), &number) == 1 && ntohl(number.s_addr) >> 24 == 127);
}

}  // namespace diskfarm
