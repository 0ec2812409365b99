#include "clients/view/host/gate.h"

#include <arpa/inet.h>
#include <openssl/crypto.h>
#include <openssl/rand.h>

#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "base/address.h"
#include "base/bytes.h"

namespace diskfarm::view {
namespace {

std::string NewSecret() {
  std::array<uint8_t, 16> bytes{};
  Require(RAND_bytes(bytes.data(), bytes.size()) == 1, "the system has random bytes");
  return absl::BytesToHexString(AsText(bytes));
}

// Takes as long for a near miss as for a wild guess.
bool BeginsWithSecret(absl::string_view path, absl::string_view secret) {
  return path.size() >= secret.size() &&
         CRYPTO_memcmp(path.data(), secret.data(), secret.size()) == 0;
}

bool IsNumeric(const Address& address) {
  in6_addr number{};
  return inet_pton(address.IsIpv6() ? AF_INET6 : AF_INET, address.host.c_str(), &number) == 1;
}

}  // namespace

Gate::Gate(std::string own_name)
    : own_name_(std::move(own_name)),
      root_(absl::StrCat("/", NewSecret(), "/")),
      ticket_(absl::StrCat("/open/", NewSecret())) {}

// Another site can make a name of its own point here, but not an address. The port is not compared,
// since a tunnel changes it.
const char* Gate::ObjectToSite(const Visitor& visitor) const {
  const bool has_port = absl::StrContains(visitor.host, ':') && !visitor.host.ends_with(']');
  const absl::StatusOr<Address> called = Address::Parse(visitor.host + (has_port ? "" : ":80"));
  if (!called.ok() || !(IsNumeric(*called) || absl::EqualsIgnoreCase(called->host, "localhost") ||
                        absl::EqualsIgnoreCase(called->host, own_name_))) {
    return "This page is not served under that name. Use its address, or give the name to "
           "--listen.";
  }
  if (visitor.origin && !absl::EqualsIgnoreCase(*visitor.origin, "http://" + visitor.host))
    return "Another site may not use this page.";
  return nullptr;
}

const char* Gate::ObjectToPath(const Visitor& visitor) const {
  if (BeginsWithSecret(visitor.path, root_)) return nullptr;
  return "This address lacks the page's secret. Use the whole URL that diskfarm view has printed; "
         "it is a new one at each start.";
}

bool Gate::TakeTicket(const Visitor& visitor, absl::FunctionRef<bool()> is_own_user) {
  return BeginsWithSecret(visitor.path, ticket_) && is_own_user() &&
         !ticket_is_used_.exchange(true);
}

}  // namespace diskfarm::view
