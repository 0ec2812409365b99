#include "server/grpc/router.h"

namespace diskfarm::server {
namespace {

absl::StatusOr<v1::Namespace> CreateNamespace(Farm& farm,
                                              const v1::CreateNamespaceRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const std::string space, ParseNamespace(request.name()));
  DISKFARM_RETURN_IF_ERROR(farm.CreateNamespace(space, request.settings()));
  return farm.DescribeNamespace(space);
}

absl::StatusOr<v1::Namespace> GetNamespace(Farm& farm, const v1::GetNamespaceRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const std::string space, ParseNamespace(request.name()));
  return farm.DescribeNamespace(space);
}

absl::StatusOr<v1::ListNamespacesResponse> ListNamespaces(
    Farm& farm, const v1::ListNamespacesRequest& request) {
  v1::ListNamespacesResponse response;
  response.set_next_page_token(
      ForPage(request, farm.catalog().spaces(), [&](const std::string& id, const Space&) {
        *response.add_namespaces() = *farm.DescribeNamespace(id);
        return true;
      }));
  return response;
}

absl::StatusOr<v1::Namespace> RenewNamespace(Farm& farm, const v1::RenewNamespaceRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const std::string space, ParseNamespace(request.name()));
  DISKFARM_RETURN_IF_ERROR(farm.RenewNamespace(space));
  return farm.DescribeNamespace(space);
}

absl::StatusOr<Empty> DeleteNamespace(Farm& farm, const v1::DeleteNamespaceRequest& request) {
  if (request.name().empty() || request.name() == "namespaces/")
    return absl::InvalidArgumentError("name: is needed");
  DISKFARM_ASSIGN_OR_RETURN(const std::string space, ParseNamespace(request.name()));
  DISKFARM_RETURN_IF_ERROR(farm.DeleteNamespace(space));
  return Empty();
}

}  // namespace

void AddNamespaceService(Router& router) {
  router.Add(CreateNamespace);
  router.Add(GetNamespace);
  router.Add(ListNamespaces);
  router.Add(RenewNamespace);
  router.Add(DeleteNamespace);
}

}  // namespace diskfarm::server
