#include "server/grpc/handlers.h"

namespace diskfarm::server {
namespace {

Operation<v1::Namespace> CreateNamespace(Farm& farm, NamespaceShares& shares,
                                         const v1::CreateNamespaceRequest& request) {
  DISKFARM_CO_RETURN_IF_ERROR(ParseNamespace(request.name()).status());
  DISKFARM_CO_RETURN_IF_ERROR(co_await farm.namespaces().Create(shares, request.settings()));
  co_return farm.namespaces().Describe(shares.name());
}

absl::StatusOr<v1::Namespace> GetNamespace(Farm& farm, const v1::GetNamespaceRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const std::string space, ParseNamespace(request.name()));
  return farm.namespaces().Describe(space);
}

absl::StatusOr<v1::ListNamespacesResponse> ListNamespaces(
    Farm& farm, const v1::ListNamespacesRequest& request) {
  v1::ListNamespacesResponse response;
  const auto add = [&](const std::string& id, const Space& /*space*/) {
    *response.add_namespaces() = *farm.namespaces().Describe(id);
    return true;
  };
  response.set_next_page_token(ForPage(request, farm.catalog().spaces(), add, request.prefix()));
  return response;
}

absl::StatusOr<v1::ListUsageResponse> ListUsage(Farm& farm, const v1::ListUsageRequest& request) {
  v1::ListUsageResponse response;
  const auto add = [&](const std::string& id, const Space& /*space*/) {
    *response.add_namespaces() = farm.namespaces().UsageOf(id);
    return true;
  };
  response.set_next_page_token(ForPage(request, farm.catalog().spaces(), add, request.prefix()));
  return response;
}

absl::StatusOr<v1::Namespace> RenewNamespace(Farm& farm, const v1::RenewNamespaceRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const std::string space, ParseNamespace(request.name()));
  DISKFARM_RETURN_IF_ERROR(farm.namespaces().Renew(space));
  return farm.namespaces().Describe(space);
}

Operation<Empty> DeleteNamespace(Farm& farm, NamespaceShares& shares,
                                 const v1::DeleteNamespaceRequest& request) {
  if (request.name().empty() || request.name() == "namespaces/")
    co_return absl::InvalidArgumentError("name: is needed");
  DISKFARM_CO_RETURN_IF_ERROR(ParseNamespace(request.name()).status());
  DISKFARM_CO_RETURN_IF_ERROR(co_await farm.namespaces().Delete(shares));
  co_return Empty();
}

}  // namespace

void AddNamespaceService(Router& router) {
  router.Add(CreateNamespace);
  router.Add(GetNamespace);
  router.Add(ListNamespaces);
  router.Add(ListUsage);
  // So that a namespace that floods the farm keeps its lease, and can be stopped.
  router.Add(RenewNamespace, {.is_never_refused = true});
  router.Add(DeleteNamespace, {.is_never_refused = true});
}

}  // namespace diskfarm::server
