#include "server/server.h"

#include "absl/strings/str_cat.h"
#include "server/cluster/cluster.h"
#include "server/declaration.h"
#include "server/grpc/router.h"
#include "server/log.h"
#include "server/metrics.h"

namespace diskfarm::server {
namespace {

absl::Status CannotListen(absl::string_view flag, const Address& address,
                          const absl::Status& status) {
  if (status.ok()) return status;
  return absl::FailedPreconditionError(absl::StrCat("cannot listen on ", address.ToString(), ": ",
                                                    status.message(),
                                                    "; choose another address with ", flag));
}

absl::Status CheckAddresses(const ServerOptions& options) {
  for (const auto& [flag, address] :
       {std::pair("--listen", std::optional(options.grpc)), std::pair("--iscsi", options.iscsi),
        std::pair("--metrics", options.metrics), std::pair("--health", options.health)}) {
    if (address) DISKFARM_RETURN_IF_ERROR(CannotListen(flag, *address, address->CheckFree()));
  }
  return absl::OkStatus();
}

std::string ReachableAt(const Address& asked, int port) {
  return Address{asked.host, static_cast<uint16_t>(port)}.Reachable();
}

absl::Status InConfig(const ServerOptions& options, const absl::Status& status) {
  return status.ok() ? status
                     : absl::InvalidArgumentError(
                           absl::StrCat(options.config_name, ": ", status.message()));
}

}  // namespace

Server::Server(ServerOptions options)
    : options_(std::move(options)), budget_(options_.memory_bytes) {}
Server::~Server() { Stop().IgnoreError(); }

absl::StatusOr<std::unique_ptr<Server>> Server::Start(ServerOptions options) {
  DISKFARM_RETURN_IF_ERROR(CheckAddresses(options));
  std::unique_ptr<Server> server(new Server(std::move(options)));
  DISKFARM_RETURN_IF_ERROR(server->OpenFarm());
  DISKFARM_RETURN_IF_ERROR(server->options_.replica ? server->JoinCluster()
                                                    : server->Declare(nullptr));
  DISKFARM_RETURN_IF_ERROR(server->OpenDoors());
  return server;
}

absl::Status Server::OpenFarm() {
  std::unique_ptr<storage::Store> store = storage::Store::InMemory(budget_);
  if (!options_.data_folder.empty()) {
    DISKFARM_ASSIGN_OR_RETURN(store,
                              storage::Store::Open(options_.data_folder, budget_, options_.fsync));
  }
  farm_ = std::make_unique<Farm>(std::move(store), budget_, options_.loops);
  return farm_->Open();
}

absl::Status Server::Declare(const std::function<bool(const std::string&)>& selected) {
  const auto changes = farm_->control().Run([&]() -> absl::StatusOr<std::vector<std::string>> {
    DISKFARM_RETURN_IF_ERROR(farm_->catalog().CheckOpen());
    return Apply(*farm_, options_.config, {kDefaultNamespace, /*is_config=*/true, selected});
  });
  DISKFARM_RETURN_IF_ERROR(InConfig(options_, changes.status()));
  for (const std::string& change : *changes) LogInfo(change);
  return absl::OkStatus();
}

absl::Status Server::JoinCluster() {
  absl::StatusOr<Kubernetes> api = Kubernetes::InCluster();
  if (!api.ok())
    return absl::FailedPreconditionError(absl::StrCat("--replica: ", api.status().message()));
  const absl::StatusOr<std::vector<DeclaredDisk>> declared = ParseDeclaration(options_.config);
  DISKFARM_RETURN_IF_ERROR(InConfig(options_, declared.status()));
  Cluster::Options options = {.self = *options_.replica,
                              .grpc_port = options_.grpc.port,
                              .iscsi_port = options_.iscsi.value_or(Address()).port,
                              .declare = [this](const std::string& space) {
                                return Declare([&](const std::string& it) { return it == space; });
                              }};
  for (const DeclaredDisk& disk : *declared)
    options.declared.insert(disk.space.empty() ? kDefaultNamespace : disk.space);
  if (options_.tokens.required()) {
    const Credentials::Entry* token = options_.tokens.FindUnconfined();
    if (token == nullptr)
      return absl::InvalidArgumentError("--replica: the token file needs a token without a prefix");
    options.authorization = "Bearer " + token->secret;
  }
  cluster_ = std::make_unique<Cluster>(farm_->catalog(), *std::move(api), Peers::Make(options_.tls),
                                       std::move(options));
  farm_->OnNamespaceGone([this](const std::string& space) { cluster_->NoteEmptied(space); });
  return cluster_->Join();
}

absl::Status Server::OpenDoors() {
  if (const std::optional<Address>& asked = options_.iscsi) {
    auto portal = iscsi::Portal::Start(*farm_, cluster_.get(), *asked, options_.portal);
    DISKFARM_RETURN_IF_ERROR(CannotListen("--iscsi", *asked, portal.status()));
    portal_ = *std::move(portal);
    addresses_.iscsi = ReachableAt(*asked, portal_->port());
    farm_->set_portal(options_.portal.advertised.empty() ? addresses_.iscsi
                                                         : options_.portal.advertised);
  }
  if (const std::optional<Address>& asked = options_.metrics) {
    auto metrics = Metrics::Start(*farm_, *asked);
    DISKFARM_RETURN_IF_ERROR(CannotListen("--metrics", *asked, metrics.status()));
    metrics_ = *std::move(metrics);
    addresses_.metrics = ReachableAt(*asked, metrics_->port());
  }
  router_ = std::make_unique<Router>(*farm_, cluster_.get(), options_.tokens);
  DISKFARM_ASSIGN_OR_RETURN(
      transport_, Transport::Start(options_.grpc.ToString(), options_.tls,
                                   [this](const Method& method, const std::shared_ptr<Call>& call) {
                                     router_->Take(method, call);
                                   }));
  addresses_.grpc = ReachableAt(options_.grpc, transport_->port());
  if (const std::optional<Address>& asked = options_.health) {
    DISKFARM_ASSIGN_OR_RETURN(health_, Transport::Start(asked->ToString(), {}, nullptr));
    addresses_.health = ReachableAt(*asked, health_->port());
  }
  return absl::OkStatus();
}

absl::Status Server::Stop() {
  if (!farm_) return absl::OkStatus();
  health_.reset();
  metrics_.reset();
  portal_.reset();
  budget_.in_flight.Lift();
  absl::Status closed = farm_->Close();
  transport_.reset();
  if (cluster_) cluster_->Stop();
  farm_.reset();
  return closed;
}

}  // namespace diskfarm::server
