// The questions that take the answers of several replicas, or a name lookup.
#include <netdb.h>

#include "proto/methods.h"
#include "server/cluster/cluster.h"
#include "server/runtime/address.h"

namespace diskfarm::server {
namespace {

// An entry of a map, with two names of the greatest length.
constexpr size_t kBytesOfATarget = 240;

// Calls add(response) for each page, until that returns false. A replica that fails adds no more.
template <typename Response, typename Request, typename Add>
void ForEachPage(Peers& peers, const Peers::Hop& hop, Request request, Add add) {
  for (Response page; peers.Ask(hop, request, page).ok();
       request.set_page_token(page.next_page_token())) {
    if (!add(page) || page.next_page_token().empty()) return;
  }
}

// Cuts the union of the replicas' pages where the first of them ended, or at the page size.
template <typename Request, typename Response>
void MakeOnePage(const Request& request, Response& merged) {
  auto& spaces = *merged.mutable_namespaces();
  std::sort(spaces.begin(), spaces.end(),
            [](const auto& a, const auto& b) { return a.name() < b.name(); });
  const auto room = static_cast<int>(PageSize(request.page_size()));
  const std::string end = merged.next_page_token();
  for (int i = 0; i < spaces.size(); ++i) {
    const std::string id = IdOf(spaces[i].name());
    if (i < room && (end.empty() || id < end)) continue;
    merged.set_next_page_token(end.empty() ? id : std::min(id, end));
    spaces.DeleteSubrange(i, spaces.size() - i);
  }
}

// An initiator on a node cannot resolve the cluster's names, so it is given a number.
absl::StatusOr<std::string> NumericHost(const std::string& host) {
  const addrinfo hints = {.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  std::array<char, NI_MAXHOST> number{};
  int error = getaddrinfo(host.c_str(), nullptr, &hints, &found);
  if (error == 0) {
    error = getnameinfo(found->ai_addr, found->ai_addrlen, number.data(), number.size(), nullptr, 0,
                        NI_NUMERICHOST);
    freeaddrinfo(found);
  }
  if (error != 0) return absl::UnavailableError(absl::StrCat(host, ": ", gai_strerror(error)));
  return number.data();
}

}  // namespace

void Cluster::Survey(Callback<std::vector<std::string>> with_replicas) {
  registrar_.Post([this, asked = Clock::now(), with_replicas = std::move(with_replicas)]() mutable {
    if (const absl::Status measured = asked < failed_at_ ? absl::OkStatus() : Measure().status();
        !measured.ok()) {
      last_failure_ = measured;
      failed_at_ = Clock::now();
    }
    std::vector<std::string> replicas;
    for (uint32_t i = 0; i < replicas_; ++i) replicas.push_back(options_.self.NameOf(i));
    surveyor_.Post([replicas, with_replicas = std::move(with_replicas)]() mutable {
      with_replicas(replicas);
    });
  });
}

template <typename Request, typename Response>
void Cluster::ListEverywhere(const Request& request, const std::string& authorization,
                             Callback<Response> done) {
  Survey([this, request, authorization,
          done = std::move(done)](const std::vector<std::string>& replicas) mutable {
    Response merged;
    for (const std::string& replica : replicas) {
      Response page;
      if (!peers_.Ask({LastHopTo(replica).address, authorization, kLastHop}, request, page).ok()) {
        merged.add_unreachable(replica);
        continue;
      }
      for (auto& space : *page.mutable_namespaces()) space.set_replica(replica);
      const std::string& end = merged.next_page_token();
      if (!end.empty() && end < page.next_page_token()) page.clear_next_page_token();
      merged.MergeFrom(page);
    }
    MakeOnePage(request, merged);
    done(std::move(merged));
  });
}

template void Cluster::ListEverywhere(const v1::ListNamespacesRequest&, const std::string&,
                                      Callback<v1::ListNamespacesResponse>);
template void Cluster::ListEverywhere(const v1::ListUsageRequest&, const std::string&,
                                      Callback<v1::ListUsageResponse>);

// Those who ask at once share one survey, so many logins have one place in the surveyor's line.
void Cluster::ListPortsElsewhere(Callback<Ports> done) {
  {
    const MutexLock lock(mutex_);
    port_askers_.push_back(std::move(done));
    if (port_askers_.size() > 1) return;
  }
  Survey([this](const std::vector<std::string>& replicas) {
    mutex_.Lock();
    std::vector<Callback<Ports>> askers = std::exchange(port_askers_, {});
    mutex_.Unlock();
    const Ports ports = SurveyPorts(replicas);
    for (Callback<Ports>& asker : askers) asker(ports);
  });
}

Cluster::Ports Cluster::SurveyPorts(const std::vector<std::string>& replicas) {
  RemotePorts::Targets targets;
  Charge memory = options_.discovery_memory->Take(0);
  bool has_room = true;
  const auto add_disks = [&](const std::string& space, const v1::ListDisksResponse& page) {
    for (const v1::Disk& disk : page.disks())
      targets[{space, disk.target()}] = disk.port_groups_size();
    const size_t added = targets.size() * kBytesOfATarget - memory.amount();
    std::optional<Charge> more =
        options_.discovery_memory->TryTake({.amount = added, .stretches = true, .overdraws = true});
    has_room = more.has_value();
    if (more) memory.Merge(*std::move(more));
    return has_room;
  };
  for (const std::string& replica : replicas) {
    if (replica == options_.self.name()) continue;
    const Peers::Hop hop = LastHopTo(replica);
    ForEachPage<v1::ListNamespacesResponse>(
        peers_, hop, v1::ListNamespacesRequest(), [&](const auto& spaces) {
          for (const v1::Namespace& space : spaces.namespaces()) {
            v1::ListDisksRequest request;
            request.set_parent(space.name());
            ForEachPage<v1::ListDisksResponse>(peers_, hop, request,
                                               std::bind_front(add_disks, IdOf(space.name())));
            if (!has_room) break;
          }
          return has_room;
        });
    if (!has_room)
      return absl::ResourceExhaustedError(
          "there is no memory left for the other replicas' targets");
  }
  std::shared_ptr<RemotePorts> ports = ports_.lock();
  if (!ports) ports_ = ports = std::make_shared<RemotePorts>();
  ports->Replace(std::move(targets), std::move(memory));
  return ports;
}

void Cluster::FindPortal(const std::string& space, Callback<absl::StatusOr<std::string>> done) {
  Locate({space}, [this, done = std::move(done)](const absl::StatusOr<Home>& home) mutable {
    if (!home.ok()) return done(home.status());
    if (home->replica.empty()) return done(std::string());
    surveyor_.Post([this, replica = home->replica, done = std::move(done)]() mutable {
      const absl::StatusOr<std::string> host = NumericHost(options_.self.HostOf(replica));
      done(host.ok() ? Address{*host, options_.iscsi_port}.ToString() : host);
    });
  });
}

}  // namespace diskfarm::server
