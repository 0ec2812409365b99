#include "server/grpc/router.h"

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "diskfarm/v1/status.pb.h"
#include "server/codec/convert.h"

namespace diskfarm::server {
namespace {

using google::protobuf::Message;

// The namespace that a request is about, if it is about one.
absl::StatusOr<std::optional<std::string>> SpaceOf(const Message& request) {
  const std::optional<std::string> resource = ResourceOf(request);
  if (!resource) return std::nullopt;
  const google::protobuf::Descriptor& type = *request.GetDescriptor();
  if (type.FindFieldByNumber(1)->name() == "parent" ||
      type.file() == v1::Namespace::descriptor()->file()) {
    return ParseNamespace(*resource);
  }
  const std::vector<absl::string_view> parts = absl::StrSplit(*resource, absl::MaxSplits('/', 3));
  return ParseNamespace(parts.size() == 4 ? parts[1] : "");
}

// The prefix of the caller's token; nothing if no token is needed.
absl::StatusOr<std::optional<std::string>> Authenticate(const Credentials& tokens,
                                                        const Call& call) {
  if (!tokens.required()) return std::nullopt;
  constexpr absl::string_view kScheme = "bearer ";
  const std::string header = call.Metadata("authorization");
  if (absl::StartsWithIgnoreCase(header, kScheme)) {
    if (const Credentials::Entry* token = tokens.FindToken(header.substr(kScheme.size())))
      return token->prefix;
  }
  return absl::UnauthenticatedError("the bearer token is missing or wrong");
}

// Confines a listing of the farm to the token's namespaces. Returns false if it asks only for
// others.
template <typename Listing>
bool Confine(Message& request, const std::string& prefix) {
  auto* const listing = dynamic_cast<Listing*>(&request);
  if (listing == nullptr) return false;
  if (prefix.starts_with(listing->prefix())) listing->set_prefix(prefix);
  return listing->prefix().starts_with(prefix);
}

absl::Status Authorize(const std::string& prefix, Message& request,
                       const std::optional<std::string>& space) {
  const bool is_public = request.GetDescriptor()->field_count() == 0;
  if (is_public || space.value_or("").starts_with(prefix) ||
      Confine<v1::ListNamespacesRequest>(request, prefix) ||
      Confine<v1::ListUsageRequest>(request, prefix) ||
      Confine<v1::ListDiskStatusesRequest>(request, prefix)) {
    return absl::OkStatus();
  }
  return absl::PermissionDeniedError(
      absl::StrCat("this token is for the namespaces that start with ", prefix));
}

Cluster::Clock::time_point DeadlineOf(const Call& call) {
  const auto now = std::chrono::system_clock::now();
  return Cluster::Clock::now() + (std::min(call.deadline(), now + std::chrono::hours(1)) - now);
}

// Returns whether the request is such a listing.
template <typename Request, typename Response>
bool ListEverywhere(Cluster& cluster, const Message& request, const std::shared_ptr<Call>& call) {
  const auto* const listing = dynamic_cast<const Request*>(&request);
  if (listing == nullptr) return false;
  cluster.ListEverywhere<Request, Response>(*listing, call->Metadata("authorization"),
                                            DeadlineOf(*call), Reply<Response>{call});
  return true;
}

Cluster::Purpose PurposeOf(const Message& request) {
  const google::protobuf::Descriptor* type = request.GetDescriptor();
  // The handler refuses a delete without a name, which would stand for the default namespace.
  if (const auto* deletion = dynamic_cast<const v1::DeleteNamespaceRequest*>(&request))
    return IdOf(deletion->name()).empty() ? Cluster::Purpose::kUse : Cluster::Purpose::kDelete;
  const bool creates =
      type == v1::CreateNamespaceRequest::descriptor() ||
      type == v1::CreateDiskRequest::descriptor() || type == v1::ApplyRequest::descriptor() ||
      type == v1::CloneDiskRequest::descriptor() || type == v1::CreateSnapshotRequest::descriptor();
  return creates ? Cluster::Purpose::kCreate : Cluster::Purpose::kUse;
}

}  // namespace

Router::Router(Farm& farm, const Secrets& secrets, Cluster* cluster, Forwarder* forwarder)
    : farm_(farm),
      secrets_(secrets),
      cluster_(cluster),
      forwarder_(forwarder),
      unread_(farm.budget().unread) {
  for (const auto add : {AddCommandService, AddControlService, AddDiskService, AddFaultService,
                         AddNamespaceService, AddHealthService, AddPortService, AddRecordingService,
                         AddSnapshotService, AddStatusService, AddTaskService}) {
    add(*this);
  }
  Require(routes_.size() == AllMethods().size(), "every method has a handler");
}

void Router::Take(const Method& method, const std::shared_ptr<Call>& call,
                  const std::shared_ptr<ClientConnection>& connection) {
  auto prefix = Authenticate(*secrets_.tokens(), *call);
  if (!prefix.ok()) return call->Finish(prefix.status());
  const Route& route = routes_.at(&method);
  const uint64_t number = connection->NumberCall();
  auto unread = unread_.Add(*connection, [call, connection, number] {
    call->Finish(absl::ResourceExhaustedError(
        "too many calls wait for their first request to be read; make fewer at once, or raise the "
        "server's --memory"));
    connection->ForgoIntake(number);
  });
  auto read = [this, &route, prefix = *std::move(prefix), call, connection,
               unread = std::move(unread)](std::shared_ptr<void> turn) mutable {
    Arrival arrival = {call, std::shared_ptr<Message>(route.prototype->New()), {std::move(turn)}};
    Message& request = *arrival.request;
    unread->NoteReading();
    call->Read(request, [this, &route, prefix, call, connection, unread = std::move(unread),
                         arrival = std::move(arrival)](absl::Status status) mutable {
      if (!unread->Leave()) return;
      if (status.ok()) status = Dispatch(route, prefix, *connection, std::move(arrival));
      if (!status.ok()) call->Finish(status);
    });
  };
  // Another replica's connection has the calls of many clients, each of which has had its wait.
  const bool is_forwarded = cluster_ != nullptr && !call->Metadata(kHopsHeader).empty();
  route.kind.brings_data && !is_forwarded ? connection->AwaitIntake(*call, number, std::move(read))
                                          : read(nullptr);
}

absl::Status Router::Dispatch(const Route& route, const std::optional<std::string>& prefix,
                              ClientConnection& connection, Arrival arrival) {
  const absl::StatusOr<std::optional<std::string>> space = SpaceOf(*arrival.request);
  // Otherwise the handler says what is wrong with the name.
  if (prefix || cluster_ != nullptr) DISKFARM_RETURN_IF_ERROR(space.status());
  arrival.space = space.value_or(std::nullopt);
  if (prefix) DISKFARM_RETURN_IF_ERROR(Authorize(*prefix, *arrival.request, arrival.space));
  DISKFARM_RETURN_IF_ERROR(CheckEnums(*arrival.request));
  // Calls about no namespace count by method and token, so that a job cannot silence diskfarm top.
  arrival.shares = arrival.space
                       ? farm_.SharesOf(*arrival.space)
                       : farm_.SharesOf(absl::StrCat(prefix.value_or(""), "* (",
                                                     route.method->descriptor->name(), ")"));
  if (arrival.space && connection.NoteUser(*arrival.space)) unread_.NoteUsed(connection);
  DISKFARM_RETURN_IF_ERROR(Count(route, connection, arrival));
  cluster_ == nullptr ? route.run(std::move(arrival))
                      : DispatchInCluster(route, std::move(arrival));
  return absl::OkStatus();
}

absl::Status Router::Count(const Route& route, ClientConnection& connection, Arrival& arrival) {
  NamespaceShares& shares = *arrival.shares;
  Call::Costs costs = {.shares = arrival.shares, .pin = connection.PinFor(shares.name())};
  if (!route.kind.is_never_refused) {
    if (shares.IsFlooded() || shares.intake->IsCrowdedOut(kBytesOfACall))
      return shares.NoMemoryFor("more requests at once");
    DISKFARM_ASSIGN_OR_RETURN(costs.connection, connection.HoldFor(shares, route.kind.lasts));
  }
  if (route.kind.lasts) {
    DISKFARM_ASSIGN_OR_RETURN(costs.memory,
                              shares.TakeState(kBytesOfACall, "another call", /*stretches=*/true));
  } else {
    costs.memory = shares.intake->Take(kBytesOfACall);
  }
  arrival.call->CountAgainst(std::move(costs));
  if (const size_t bytes = arrival.request->ByteSizeLong(); bytes > kBytesOfACall / 8)
    arrival.intake.memory = std::make_shared<Charge>(shares.intake->Take(bytes));
  return absl::OkStatus();
}

void Router::DispatchInCluster(const Route& route, Arrival arrival) const {
  const std::string hops = arrival.call->Metadata(kHopsHeader);
  const Message& request = *arrival.request;
  const Cluster::Purpose purpose = PurposeOf(request);
  if (hops == kLastHop && purpose != Cluster::Purpose::kCreate)
    return route.run(std::move(arrival));
  if (ListEverywhere<v1::ListNamespacesRequest, v1::ListNamespacesResponse>(*cluster_, request,
                                                                            arrival.call) ||
      ListEverywhere<v1::ListUsageRequest, v1::ListUsageResponse>(*cluster_, request,
                                                                  arrival.call) ||
      ListEverywhere<v1::ListDiskStatusesRequest, v1::ListDiskStatusesResponse>(*cluster_, request,
                                                                                arrival.call)) {
    return;
  }
  if (!arrival.space) return route.run(std::move(arrival));
  Cluster::Query query = {*arrival.space, purpose};
  if (!absl::SimpleAtoi(hops, &query.hops) || query.hops < 0) query.hops = 0;
  const Cluster::Clock::time_point deadline = DeadlineOf(*arrival.call);
  cluster_->Locate(
      query, deadline,
      [this, &route, query,
       arrival = std::move(arrival)](absl::StatusOr<Cluster::Home> home) mutable {
        if (!home.ok()) return arrival.call->Finish(home.status());
        if (home->is_deleted) return Reply<Empty>{arrival.call}(Empty());
        arrival.placement = std::move(home->pin);
        if (home->replica.empty()) return route.run(std::move(arrival));
        const auto hop = cluster_->NextHop(query, *home, arrival.call->Metadata("authorization"));
        if (!hop.ok()) return arrival.call->Finish(hop.status());
        forwarder_->Forward(
            *hop, *route.method,
            {arrival.call, arrival.shares, std::move(arrival.request),
             std::move(arrival.intake.memory)},
            absl::StrCat("replica ", home->replica, ", which holds namespace ", query.space, ","));
      });
}

void Router::RunOnDisk(Arrival arrival,
                       const std::function<void(HostedDisk&, Arrival&)>& run) const {
  const auto found = farm_.catalog().FindDisk(ResourceOf(*arrival.request).value_or(""));
  if (!found.ok()) return arrival.call->Finish(found.status());
  (*found)->lane().Dispatch([&run, disk = *found, arrival = std::move(arrival)]() mutable {
    disk->running() ? run(*disk, arrival) : arrival.call->Finish(disk->Gone());
  });
}

}  // namespace diskfarm::server
