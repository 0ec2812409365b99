#include "server/cluster/placements.h"

#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "server/cluster/objects.h"

namespace diskfarm::server {
namespace {

using Json = nlohmann::json;

constexpr const char* kVersion = "diskfarm.dev/v1";
constexpr const char* kFarmLabel = "diskfarm.dev/farm";
constexpr const char* kReplicaLabel = "diskfarm.dev/replica";
// A deletion has this in place of the other.
constexpr const char* kDeletionLabel = "diskfarm.dev/deleted-on";
constexpr int kMaxClaims = 4;

Placement ReadPlacement(const Json& object) {
  const Json& metadata = object.at("metadata");
  return {object.at("spec").at("namespace"), object.at("spec").at("replica"),
          metadata.value("labels", Json::object()).contains(kDeletionLabel), metadata.at("name"),
          metadata.at("uid")};
}

std::vector<Placement> ReadPlacements(const Json& list) {
  std::vector<Placement> placements;
  for (const Json& object : list.at("items")) placements.push_back(ReadPlacement(object));
  return placements;
}

std::string NameOf(const std::string& farm, const std::string& space) {
  return absl::StrCat(farm, ".", space);
}

std::string NewObject(const std::string& farm, const std::string& space, const std::string& replica,
                      bool is_deletion) {
  const std::string suffix = is_deletion ? absl::StrCat(".deleted-on-", replica) : "";
  const Json labels = {{kFarmLabel, farm}, {is_deletion ? kDeletionLabel : kReplicaLabel, replica}};
  return Json{{"apiVersion", kVersion},
              {"kind", "Placement"},
              {"metadata", {{"name", NameOf(farm, space) + suffix}, {"labels", labels}}},
              {"spec", {{"namespace", space}, {"replica", replica}}}}
      .dump();
}

std::string OnlyIfUid(const std::string& uid) {
  return Json{{"preconditions", {{"uid", uid}}}}.dump();
}

std::string StraysOf(const Replica& self, uint32_t replicas) {
  // Without a member the list would be empty, which the API refuses.
  std::vector<std::string> members = {"none"};
  for (uint32_t i = 0; i < replicas; ++i) members.push_back(self.NameOf(i));
  return absl::StrCat(kFarmLabel, "=", self.set, ",", kReplicaLabel, " notin (",
                      absl::StrJoin(members, ","), ")");
}

std::string Escaped(const std::string& labels) {
  return absl::StrReplaceAll(labels, {{"=", "%3D"}, {" ", "%20"}});
}

}  // namespace

std::string Placements::Collection() const {
  return absl::StrCat("/apis/", kVersion, "/namespaces/", api_.name_space(), "/placements");
}

Async<absl::StatusOr<std::optional<Placement>>> Placements::Find(const std::string& space,
                                                                 Time until) {
  const Kubernetes::Request get = {"GET", Collection() + "/" + NameOf(self_.set, space), "", until};
  absl::StatusOr<Placement> found = co_await ReadObject(worker_, api_, get, ReadPlacement);
  if (absl::IsNotFound(found.status())) co_return std::optional<Placement>();
  DISKFARM_CO_RETURN_IF_ERROR(AsUnavailable(found.status()));
  co_return std::optional(*std::move(found));
}

Async<absl::StatusOr<Placement>> Placements::Claim(const std::string& space, Time until) {
  const Kubernetes::Request post = {
      "POST", Collection(), NewObject(self_.set, space, self_.name(), /*is_deletion=*/false),
      until};
  for (int attempt = 0; attempt < kMaxClaims; ++attempt) {
    absl::StatusOr<Placement> created = co_await ReadObject(worker_, api_, post, ReadPlacement);
    if (created.ok()) co_return created;
    if (!absl::IsAlreadyExists(created.status())) co_return AsUnavailable(created.status());
    DISKFARM_CO_ASSIGN_OR_RETURN(std::optional<Placement> winner, co_await Find(space, until));
    if (winner) co_return *std::move(winner);
  }
  co_return absl::UnavailableError(absl::StrCat("namespace ", space, " keeps coming and going"));
}

Async<absl::Status> Placements::Remove(const Placement& placement, Time until) {
  const Kubernetes::Request remove = {"DELETE", Collection() + "/" + placement.object,
                                      OnlyIfUid(placement.uid), until};
  const absl::StatusOr<bool> removed = co_await ReadObject(worker_, api_, remove, Exists);
  co_return absl::IsUnavailable(removed.status()) ? removed.status() : absl::OkStatus();
}

Async<absl::Status> Placements::NoteDeletion(const Placement& placement, Time until) {
  const Kubernetes::Request post = {
      "POST", Collection(),
      NewObject(self_.set, placement.space, placement.replica, /*is_deletion=*/true), until};
  const absl::StatusOr<bool> noted = co_await ReadObject(worker_, api_, post, Exists);
  co_return absl::IsAlreadyExists(noted.status()) ? absl::OkStatus()
                                                  : AsUnavailable(noted.status());
}

Async<Placements::List> Placements::ListOwn(Time until) {
  return Select(absl::StrCat(kReplicaLabel, "=", self_.name()), until);
}

Async<Placements::List> Placements::ListStrays(uint32_t replicas, Time until) {
  return Select(StraysOf(self_, replicas), until);
}

Async<Placements::List> Placements::Select(std::string labels, Time until) {
  const Kubernetes::Request get = {"GET", Collection() + "?labelSelector=" + Escaped(labels), "",
                                   until};
  List found = co_await ReadObject(worker_, api_, get, ReadPlacements);
  DISKFARM_CO_RETURN_IF_ERROR(AsUnavailable(found.status()));
  co_return found;
}

}  // namespace diskfarm::server
