// The questions that take the answers of all replicas, which are asked at once.
#include "diskfarm/v1/status.pb.h"
#include "proto/methods.h"
#include "server/cluster/cluster.h"
#include "server/runtime/log.h"

namespace diskfarm::server {
namespace {

// An entry of a map, with two names of the greatest length.
constexpr size_t kBytesOfATarget = 240;
// For an API that is busy. An initiator gives a login 15 s.
constexpr std::chrono::seconds kPatienceOfDiscovery{5};

template <typename Response>
auto& ItemsOf(Response& page) {
  return *page.mutable_namespaces();
}
auto& ItemsOf(v1::ListDiskStatusesResponse& page) { return *page.mutable_disks(); }

// That of a page which begins with the item.
template <typename Item>
std::string TokenOf(const Item& space) {
  return IdOf(space.name());
}
std::string TokenOf(const v1::DiskStatus& disk) {
  return PlaceInFarm(ParseName(disk.name(), kDisks).value_or(Name()));
}

// Cuts the union of the replicas' pages where the first of them ended, or at the page size.
template <typename Request, typename Response>
void MakeOnePage(const Request& request, Response& merged) {
  auto all = std::move(ItemsOf(merged));
  ItemsOf(merged).Clear();
  std::multimap<std::string, int> index_by_token;
  for (int i = 0; i < all.size(); ++i) index_by_token.emplace(TokenOf(all[i]), i);
  const auto room = static_cast<int>(PageSize(request.page_size()));
  const std::string end = merged.next_page_token();
  for (const auto& [token, index] : index_by_token) {
    if (!end.empty() && token >= end) return;
    if (ItemsOf(merged).size() == room) return merged.set_next_page_token(token);
    ItemsOf(merged).Add(std::move(all[index]));
  }
}

template <typename Request, typename Response>
Async<absl::Status> AddListing(Roster& roster, const std::string& replica, const Request& request,
                               const std::string& authorization, Roster::Time until,
                               Response& merged) {
  Response page;
  const absl::Status answer = co_await roster.Ask(replica, request, page, &authorization, until);
  if (!answer.ok()) {
    LogClientWarning(absl::StrCat("a listing lacks replica ", replica, ": ", answer.message()));
    merged.add_unreachable(replica);
    co_return absl::OkStatus();
  }
  for (auto& item : ItemsOf(page)) item.set_replica(replica);
  const std::string& end = merged.next_page_token();
  if (!end.empty() && end < page.next_page_token()) page.clear_next_page_token();
  merged.MergeFrom(page);
  co_return absl::OkStatus();
}

// The targets of several replicas, and the memory for them.
class TargetList {
 public:
  TargetList(Roster& roster, Share& share) : roster_(roster), share_(share) {}

  // Fails only for lack of memory. A replica that does not answer adds no more.
  Async<absl::Status> AddReplica(const std::string& replica) {
    const absl::Status status = co_await AddNamespaces(replica);
    if (!has_room_)
      co_return absl::ResourceExhaustedError(
          "there is no memory left for the other replicas' targets");
    if (!status.ok()) {
      LogClientWarning(
          absl::StrCat("iSCSI discovery lacks replica ", replica, ": ", status.message()));
    }
    co_return absl::OkStatus();
  }

  void MoveTo(RemotePorts& ports) { ports.Replace(std::move(targets_), std::move(memory_)); }

 private:
  Async<absl::Status> AddNamespaces(const std::string& replica) {
    v1::ListNamespacesRequest request;
    do {
      v1::ListNamespacesResponse page;
      DISKFARM_CO_RETURN_IF_ERROR(co_await roster_.Ask(replica, request, page));
      for (const v1::Namespace& space : page.namespaces())
        DISKFARM_CO_RETURN_IF_ERROR(co_await AddDisks(replica, space.name()));
      request.set_page_token(page.next_page_token());
    } while (!request.page_token().empty());
    co_return absl::OkStatus();
  }

  Async<absl::Status> AddDisks(const std::string& replica, const std::string& space) {
    v1::ListDisksRequest request;
    request.set_parent(space);
    do {
      v1::ListDisksResponse page;
      const absl::Status answer = co_await roster_.Ask(replica, request, page);
      // A namespace that floods its replica is refused, and must not hide the later ones.
      if (absl::IsNotFound(answer) || absl::IsResourceExhausted(answer)) break;
      DISKFARM_CO_RETURN_IF_ERROR(answer);
      DISKFARM_CO_RETURN_IF_ERROR(Add(IdOf(space), page));
      request.set_page_token(page.next_page_token());
    } while (!request.page_token().empty());
    co_return absl::OkStatus();
  }

  absl::Status Add(const std::string& space, const v1::ListDisksResponse& page) {
    if (!has_room_) return absl::ResourceExhaustedError("");
    for (const v1::Disk& disk : page.disks())
      targets_[{space, disk.target()}] = disk.port_groups_size();
    const size_t added = targets_.size() * kBytesOfATarget - memory_.amount();
    std::optional<Charge> more =
        share_.TryTake({.amount = added, .stretches = true, .overdraws = true});
    has_room_ = more.has_value();
    if (!more) return absl::ResourceExhaustedError("");
    memory_.Merge(*std::move(more));
    return absl::OkStatus();
  }

  Roster& roster_;
  Share& share_;
  RemotePorts::Targets targets_;
  Charge memory_ = share_.Take(0);
  bool has_room_ = true;
};

}  // namespace

// The replicas that may hold namespaces: the farm's, and those that were scaled away with some.
Async<absl::StatusOr<Cluster::Names>> Cluster::FindHolders(Clock::time_point until) {
  const std::string key = "/holders";
  const auto seek = [&] { return SeekHolders(until); };
  co_return co_await holders_.Ask(worker_, key, seek);
}

Async<absl::StatusOr<Cluster::Names>> Cluster::SeekHolders(Clock::time_point until) {
  const absl::StatusOr<Roster::Size> size = co_await roster_.Measure(until);
  const std::optional<uint32_t> replicas = roster_.replicas();
  if (!replicas) {
    co_return absl::UnavailableError(absl::StrCat(
        "this replica does not know how many others there are, since ", size.status().message()));
  }
  std::set<std::string> holders;
  for (uint32_t i = 0; i < *replicas; ++i) holders.insert(self().NameOf(i));
  if (size.ok()) {
    const Placements::List strays = co_await SweepStrays(*replicas, until);
    if (strays.ok()) last_strays_.clear();
    for (const Placement& stray : strays.value_or(std::vector<Placement>())) {
      if (!stray.is_deletion) last_strays_.insert(stray.replica);
    }
  }
  holders.insert(last_strays_.begin(), last_strays_.end());
  // It may have been scaled up since the API last told.
  for (uint32_t ordinal = *replicas; !size.ok() && ordinal < Roster::kMaxReplicas; ++ordinal) {
    const std::string replica = self().NameOf(ordinal);
    const absl::StatusOr<Roster::Ips> ips = co_await roster_.Find(replica);
    if (!ips.ok()) break;
    holders.insert(replica);
  }
  co_return Names(holders.begin(), holders.end());
}

template <typename Request, typename Response>
void Cluster::ListEverywhere(const Request& request, const std::string& authorization,
                             Clock::time_point deadline, Callback<absl::StatusOr<Response>> done) {
  worker_.Start(
      [this, request, authorization, until = WithinAMinute(deadline)] {
        return MergeListings<Request, Response>(request, authorization, until);
      },
      std::move(done));
}

template <typename Request, typename Response>
Async<absl::StatusOr<Response>> Cluster::MergeListings(const Request& request,
                                                       const std::string& authorization,
                                                       Clock::time_point until) {
  DISKFARM_CO_ASSIGN_OR_RETURN(const Names replicas, co_await FindHolders(until));
  Response merged;
  std::vector<Async<absl::Status>> listings;
  for (const std::string& replica : replicas)
    listings.push_back(AddListing(roster_, replica, request, authorization, until, merged));
  DISKFARM_CO_RETURN_IF_ERROR(co_await All(worker_.lane(), listings));
  std::sort(merged.mutable_unreachable()->begin(), merged.mutable_unreachable()->end());
  MakeOnePage(request, merged);
  co_return merged;
}

template void Cluster::ListEverywhere(const v1::ListNamespacesRequest&, const std::string&,
                                      Clock::time_point,
                                      Callback<absl::StatusOr<v1::ListNamespacesResponse>>);
template void Cluster::ListEverywhere(const v1::ListUsageRequest&, const std::string&,
                                      Clock::time_point,
                                      Callback<absl::StatusOr<v1::ListUsageResponse>>);
template void Cluster::ListEverywhere(const v1::ListDiskStatusesRequest&, const std::string&,
                                      Clock::time_point,
                                      Callback<absl::StatusOr<v1::ListDiskStatusesResponse>>);

void Cluster::ListPortsElsewhere(Callback<Ports> done) {
  worker_.Start(
      [this, key = std::string("/ports"), seek = [this] { return SurveyPorts(); }] {
        return port_survey_.Ask(worker_, key, seek);
      },
      std::move(done));
}

Async<Cluster::Ports> Cluster::SurveyPorts() {
  const absl::StatusOr<Names> holders = co_await SeekHolders(Clock::now() + kPatienceOfDiscovery);
  Names replicas = holders.value_or(Names());
  for (uint32_t i = 0; !holders.ok() && i < self().ordinal; ++i)
    replicas.push_back(self().NameOf(i));
  std::erase(replicas, self().name());
  TargetList targets(roster_, *options_.discovery_memory);
  std::vector<Async<absl::Status>> surveys;
  for (const std::string& replica : replicas) surveys.push_back(targets.AddReplica(replica));
  DISKFARM_CO_RETURN_IF_ERROR(co_await All(worker_.lane(), surveys));
  std::shared_ptr<RemotePorts> ports = ports_.lock();
  if (!ports) ports_ = ports = std::make_shared<RemotePorts>();
  targets.MoveTo(*ports);
  co_return ports;
}

}  // namespace diskfarm::server
