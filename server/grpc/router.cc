#include "server/grpc/router.h"

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "server/cluster/cluster.h"
#include "server/convert.h"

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

absl::Status Authorize(const Credentials::Entry& token, const Message& request,
                       const std::optional<std::string>& space) {
  const bool is_public = request.GetDescriptor()->field_count() == 0;
  if (is_public || (space ? token.Reaches(*space) : token.prefix.empty())) return absl::OkStatus();
  return absl::PermissionDeniedError(
      absl::StrCat("this token is for the namespaces that start with ", token.prefix));
}

bool MayMakeANamespace(const Message& request) {
  const google::protobuf::Descriptor* type = request.GetDescriptor();
  return type == v1::CreateNamespaceRequest::descriptor() ||
         type == v1::CreateDiskRequest::descriptor() || type == v1::ApplyRequest::descriptor() ||
         type == v1::CloneDiskRequest::descriptor() ||
         type == v1::CreateSnapshotRequest::descriptor();
}

}  // namespace

Router::Router(Farm& farm, Cluster* cluster, Credentials tokens)
    : farm_(farm), cluster_(cluster), tokens_(std::move(tokens)) {
  for (const auto add : {AddCommandService, AddControlService, AddDiskService, AddFaultService,
                         AddNamespaceService, AddSnapshotService, AddTaskService}) {
    add(*this);
  }
  Require(routes_.size() == AllMethods().size(), "every method has a handler");
}

void Router::Take(const Method& method, const std::shared_ptr<Call>& call) const {
  const Credentials::Entry* token = nullptr;
  if (tokens_.required()) {
    constexpr absl::string_view kScheme = "bearer ";
    const std::string header = call->Metadata("authorization");
    if (absl::StartsWithIgnoreCase(header, kScheme))
      token = tokens_.FindToken(header.substr(kScheme.size()));
    if (token == nullptr)
      return call->Finish(absl::UnauthenticatedError("the bearer token is missing or wrong"));
  }
  const Route& route = routes_.at(&method);
  const std::shared_ptr<Message> request(route.prototype->New());
  call->Read(*request, [this, &route, token, request, call](absl::Status status) {
    if (status.ok()) status = Dispatch(route, token, request, call);
    if (!status.ok()) call->Finish(status);
  });
}

absl::Status Router::Dispatch(const Route& route, const Credentials::Entry* token,
                              const std::shared_ptr<Message>& request,
                              const std::shared_ptr<Call>& call) const {
  std::optional<std::string> space;
  if (token != nullptr || cluster_ != nullptr) {
    DISKFARM_ASSIGN_OR_RETURN(space, SpaceOf(*request));
  }
  if (token != nullptr) DISKFARM_RETURN_IF_ERROR(Authorize(*token, *request, space));
  DISKFARM_RETURN_IF_ERROR(CheckEnums(*request));
  cluster_ == nullptr ? RunHere(route, request, call, nullptr)
                      : DispatchInCluster(route, space, request, call);
  return absl::OkStatus();
}

void Router::DispatchInCluster(const Route& route, const std::optional<std::string>& space,
                               const std::shared_ptr<Message>& request,
                               const std::shared_ptr<Call>& call) const {
  const std::string hops = call->Metadata(kHopsHeader);
  const bool creates = MayMakeANamespace(*request);
  if (hops == kLastHop && !creates) return RunHere(route, request, call, nullptr);
  if (const auto* listing = dynamic_cast<const v1::ListNamespacesRequest*>(request.get())) {
    return cluster_->ListNamespaces(*listing, call->Metadata("authorization"),
                                    Reply<v1::ListNamespacesResponse>{call});
  }
  if (!space) return RunHere(route, request, call, nullptr);
  Cluster::Query query = {*space, creates};
  if (!absl::SimpleAtoi(hops, &query.hops) || query.hops < 0) query.hops = 0;
  cluster_->Locate(query, [this, &route, query, request, call](absl::StatusOr<Cluster::Home> home) {
    if (!home.ok()) return call->Finish(home.status());
    if (home->replica.empty()) return RunHere(route, request, call, std::move(home->pin));
    cluster_->Forward(query, home->replica, *route.method, request, call);
  });
}

void Router::RunHere(const Route& route, const std::shared_ptr<Message>& request,
                     const std::shared_ptr<Call>& call, std::shared_ptr<void> pin) const {
  if (route.place == Place::kControl) {
    return farm_.control().Post([this, &route, request, call, pin = std::move(pin)] {
      const absl::Status open = farm_.catalog().CheckOpen();
      open.ok() ? route.run(nullptr, *request, call) : call->Finish(open);
    });
  }
  const auto found = farm_.catalog().FindDisk(ResourceOf(*request).value_or(""));
  if (!found.ok()) return call->Finish(found.status());
  (*found)->loop().Dispatch([&route, disk = *found, request, call] {
    disk->running() ? route.run(disk.get(), *request, call) : call->Finish(disk->Gone());
  });
}

void WatchFor(HostedDisk& disk, const std::shared_ptr<Call>& call,
              std::function<bool(const engine::TraceEvent&)> watcher) {
  const uint64_t id =
      disk.Watch([&disk, call, watcher = std::move(watcher)](const engine::TraceEvent* event) {
        if (event == nullptr) call->Finish(disk.Gone());
        return event != nullptr && watcher(*event);
      });
  call->OnCancel([watched = disk.shared_from_this(), id] {
    watched->loop().Post([watched, id] { watched->Unwatch(id); });
  });
}

absl::StatusOr<Name> ParseSibling(const Name& first, absl::string_view name,
                                  absl::string_view collection) {
  DISKFARM_ASSIGN_OR_RETURN(Name second, ParseName(name, collection));
  if (second.space == first.space) return second;
  return absl::InvalidArgumentError(
      absl::StrCat(second.In(collection), " is not in namespace ", first.space));
}

}  // namespace diskfarm::server
