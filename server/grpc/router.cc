#include "server/grpc/router.h"

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "server/convert.h"

namespace diskfarm::server {
namespace {

using google::protobuf::Message;

// Nothing for a request that is about no resource.
std::optional<std::string> ResourceOf(const Message& request) {
  const google::protobuf::FieldDescriptor* field = request.GetDescriptor()->FindFieldByNumber(1);
  if (field == nullptr || field->type() != google::protobuf::FieldDescriptor::TYPE_STRING)
    return std::nullopt;
  const google::protobuf::Reflection& fields = *request.GetReflection();
  if (!field->is_repeated()) return fields.GetString(request, field);
  return fields.FieldSize(request, field) == 0 ? "" : fields.GetRepeatedString(request, field, 0);
}

absl::Status Authorize(const Credentials::Entry& token, const Message& request) {
  if (token.prefix.empty() || request.GetDescriptor()->field_count() == 0) return absl::OkStatus();
  if (const std::optional<std::string> resource = ResourceOf(request)) {
    const std::vector<absl::string_view> parts = absl::StrSplit(*resource, absl::MaxSplits('/', 2));
    // A bare name is a namespace's ID where the request is about one, and otherwise in the default.
    const bool names_a_space =
        request.GetDescriptor()->FindFieldByNumber(1)->name() == "parent" ||
        request.GetDescriptor()->file() == v1::Namespace::descriptor()->file();
    const absl::string_view space = parts.size() > 1 ? parts[1] : names_a_space ? parts[0] : "";
    if (token.Reaches(space.empty() ? kDefaultNamespace : space)) return absl::OkStatus();
  }
  return absl::PermissionDeniedError(
      absl::StrCat("this token is for the namespaces that start with ", token.prefix));
}

}  // namespace

Router::Router(Farm& farm, Credentials tokens) : farm_(farm), tokens_(std::move(tokens)) {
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
  if (token != nullptr) DISKFARM_RETURN_IF_ERROR(Authorize(*token, *request));
  DISKFARM_RETURN_IF_ERROR(CheckEnums(*request));
  if (route.place == Place::kControl) {
    farm_.control().Post([this, &route, request, call] {
      const absl::Status open = farm_.catalog().CheckOpen();
      open.ok() ? route.run(nullptr, *request, call) : call->Finish(open);
    });
    return absl::OkStatus();
  }
  DISKFARM_ASSIGN_OR_RETURN(const std::shared_ptr<HostedDisk> disk,
                            farm_.catalog().FindDisk(ResourceOf(*request).value_or("")));
  disk->loop().Post([&route, disk, request, call] {
    disk->running() ? route.run(disk.get(), *request, call) : call->Finish(disk->Gone());
  });
  return absl::OkStatus();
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
