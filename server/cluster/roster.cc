#include "server/cluster/roster.h"

#include <netdb.h>

#include "base/address.h"
#include "server/cluster/objects.h"

namespace diskfarm::server {
namespace {

using Json = nlohmann::json;

// With an API that is busy.
constexpr std::chrono::seconds kPatienceBeforeDns{3};

Roster::Size ReadSize(const Json& set) {
  const Json& spec = set.at("spec");
  Roster::Size size = {std::min(spec.at("replicas").get<uint32_t>(), Roster::kMaxReplicas)};
  const std::string wanted =
      set.value(Json::json_pointer("/metadata/annotations/diskfarm.dev~1placeable"), "");
  if (!absl::SimpleAtoi(wanted, &size.placeable) || size.placeable > size.replicas)
    size.placeable = size.replicas;
  for (const Json& claim : spec.value("volumeClaimTemplates", Json::array()))
    size.claims.push_back(claim.at("metadata").at("name"));
  return size;
}

std::vector<std::string> ReadIps(const Json& pod) {
  std::vector<std::string> ips;
  for (const Json& entry : pod.value(Json::json_pointer("/status/podIPs"), Json::array()))
    ips.push_back(entry.at("ip"));
  return ips;
}

absl::StatusOr<Roster::Ips> Resolve(const std::string& host) {
  const addrinfo hints = {.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  const int error = getaddrinfo(host.c_str(), nullptr, &hints, &found);
  if (error != 0) return absl::UnavailableError(absl::StrCat(host, ": ", gai_strerror(error)));
  Roster::Ips ips;
  for (const addrinfo* it = found; it != nullptr; it = it->ai_next) {
    std::array<char, NI_MAXHOST> number{};
    if (getnameinfo(it->ai_addr, it->ai_addrlen, number.data(), number.size(), nullptr, 0,
                    NI_NUMERICHOST) == 0) {
      ips.emplace_back(number.data());
    }
  }
  freeaddrinfo(found);
  if (ips.empty()) return absl::UnavailableError(absl::StrCat(host, " has no address"));
  return ips;
}

}  // namespace

std::string Roster::PathOf(const char* kind, const std::string& name) const {
  return absl::StrCat("/api/v1/namespaces/", api_.name_space(), "/", kind, "/", name);
}

Async<absl::StatusOr<Roster::Size>> Roster::Measure(Time until) {
  const Kubernetes::Request get = {"GET",
                                   absl::StrCat("/apis/apps/v1/namespaces/", api_.name_space(),
                                                "/statefulsets/", options_.self.set),
                                   "", until};
  absl::StatusOr<Size> size = co_await ReadObject(worker_, api_, get, ReadSize);
  DISKFARM_CO_RETURN_IF_ERROR(AsUnavailable(size.status()));
  replicas_ = size->replicas;
  co_return size;
}

Async<absl::StatusOr<Roster::Standing>> Roster::StandingOf(const std::string& replica, Time until) {
  DISKFARM_CO_ASSIGN_OR_RETURN(const Size size, co_await Measure(until));
  for (uint32_t i = 0; i < size.replicas; ++i) {
    if (options_.self.NameOf(i) == replica) co_return Standing::kMember;
  }
  Kubernetes::Request get = {"GET", PathOf("pods", replica), "", until};
  absl::StatusOr<bool> found = co_await ReadObject(worker_, api_, get, Exists);
  if (found.ok()) co_return Standing::kMember;
  for (const std::string& claim : size.claims) {
    if (!absl::IsNotFound(found.status())) break;
    get.path = PathOf("persistentvolumeclaims", absl::StrCat(claim, "-", replica));
    found = co_await ReadObject(worker_, api_, get, Exists);
  }
  if (found.ok()) co_return Standing::kScaledAway;
  if (absl::IsNotFound(found.status())) co_return Standing::kGone;
  co_return AsUnavailable(found.status());
}

Async<absl::StatusOr<Roster::Ips>> Roster::Find(const std::string& replica, Time until) {
  if (std::optional<Ips> known = Recall(replica)) co_return *std::move(known);
  const std::string key = "pods/" + replica;
  const auto look_up = [&] { return LookUp(replica, until); };
  co_return co_await lookups_[replica].Ask(worker_, key, look_up);
}

Async<absl::StatusOr<Roster::Ips>> Roster::LookUp(const std::string& replica, Time until) {
  const Kubernetes::Request get = {"GET", PathOf("pods", replica), "",
                                   std::min(until, Kubernetes::Clock::now() + kPatienceBeforeDns)};
  absl::StatusOr<Ips> ips = co_await ReadObject(worker_, api_, get, ReadIps);
  if (absl::IsNotFound(ips.status())) co_return absl::NotFoundError("it has no pod");
  if (ips.ok() && ips->empty()) co_return absl::UnavailableError("its pod has not started");
  if (!ips.ok()) {
    const auto resolve = [&] { return Resolve(options_.self.HostOf(replica)); };
    ips = co_await RunOn(resolver_, resolve);
  }
  if (!ips.ok()) {
    if (std::optional<Ips> last = LastSeen(replica)) co_return *std::move(last);
    co_return ips;
  }
  const MutexLock lock(mutex_);
  seen_[replica] = *ips;
  co_return ips;
}

std::optional<Roster::Ips> Roster::LastSeen(const std::string& replica) {
  const MutexLock lock(mutex_);
  const auto seen = seen_.find(replica);
  return seen == seen_.end() ? std::nullopt : std::optional(seen->second);
}

std::optional<Roster::Ips> Roster::Recall(const std::string& replica) {
  std::optional<Ips> ips = LastSeen(replica);
  return ips && peers_.IsConnected(PeerAt(replica, *ips)) ? ips : std::nullopt;
}

Peers::Peer Roster::PeerAt(const std::string& replica, const Ips& ips) const {
  return {options_.self.HostOf(replica), Address{ips.front(), options_.grpc_port}.ToString()};
}

Async<absl::Status> Roster::Ask(const std::string& replica,
                                const google::protobuf::Message& request,
                                google::protobuf::Message& response,
                                const std::string* authorization, Time until) {
  Peers::Hop hop = {{options_.self.HostOf(replica), options_.own_address},
                    authorization != nullptr ? *authorization : options_.authorization(),
                    kLastHop};
  if (replica != options_.self.name()) {
    const absl::StatusOr<Ips> ips = co_await Find(replica, until);
    DISKFARM_CO_RETURN_IF_ERROR(AsUnavailable(ips.status()));
    hop.peer = PeerAt(replica, *ips);
  }
  const auto ask = [&](auto done) { peers_.Ask(hop, request, response, std::move(done)); };
  co_return co_await worker_.Await<absl::Status>(ask);
}

}  // namespace diskfarm::server
