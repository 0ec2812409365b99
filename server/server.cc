#include "server/server.h"

#include "absl/strings/str_cat.h"
#include "server/declare/apply.h"
#include "server/declare/declaration.h"
#include "server/grpc/router.h"
#include "server/grpc/transport.h"
#include "server/runtime/log.h"
#include "server/runtime/metrics_door.h"

namespace diskfarm::server {
namespace {

// For a connection's first bytes. A gRPC client sends its own at once.
constexpr Duration kPatience = std::chrono::seconds(120);

// Says so at most once a minute.
std::function<void()> WarningOfFullSpace() {
  return [next = std::chrono::steady_clock::time_point()]() mutable {
    const auto now = std::chrono::steady_clock::now();
    if (now < next) return;
    next = now + std::chrono::minutes(1);
    LogWarning("writes are refused, since the farm's space is full; see: diskfarm top");
  };
}

}  // namespace

Server::Server(ServerOptions options, const ConnectionLimits& limits,
               std::unique_ptr<Secrets> secrets)
    : options_(std::move(options)),
      budget_(options_.memory_bytes, options_.data_folder.empty(), limits),
      secrets_(std::move(secrets)),
      health_(std::make_unique<Health>()) {}

Server::~Server() { Stop().IgnoreError(); }

absl::StatusOr<std::unique_ptr<Server>> Server::Start(ServerOptions options) {
  DISKFARM_ASSIGN_OR_RETURN(
      const ConnectionLimits limits,
      ConnectionLimits::For(ConnectionLimits::DescriptorsOfProcess(), options.memory_bytes,
                            options.loops, options.iscsi ? options.most_iscsi_sessions : 0));
  options.secrets.needs_unconfined_token = options.replica.has_value();
  DISKFARM_ASSIGN_OR_RETURN(std::unique_ptr<Secrets> secrets, Secrets::Read(options.secrets));
  std::unique_ptr<Server> server(new Server(std::move(options), limits, std::move(secrets)));
  DISKFARM_RETURN_IF_ERROR(server->Bind());
  DISKFARM_RETURN_IF_ERROR(server->OpenFarm());
  DISKFARM_RETURN_IF_ERROR(server->options_.replica ? server->JoinCluster() : server->DeclareAll());
  DISKFARM_RETURN_IF_ERROR(server->OpenDoors());
  server->farm_->StartClock();
  return server;
}

absl::Status Server::Bind() {
  const auto bind = [this](absl::string_view flag, const std::optional<Address>& address,
                           bool is_grpc, std::unique_ptr<Listener>& listener,
                           std::string Addresses::*door) {
    if (!address) return absl::OkStatus();
    // To gRPC, 0.0.0.0 is every address of either family. So it is to a pod, whose chart cannot
    // know which families it will have.
    auto bound = Listener::Bind(doors_loop_, *address,
                                /*both_families=*/is_grpc || options_.replica.has_value());
    if (!bound.ok()) {
      return absl::FailedPreconditionError(absl::StrCat("cannot listen on ", address->ToString(),
                                                        ": ", bound.status().message(),
                                                        "; choose another address with ", flag));
    }
    listener = *std::move(bound);
    const Address taken = {address->host, listener->port()};
    bound_.*door = taken.ToString();
    addresses_.*door = taken.Reachable();
    return absl::OkStatus();
  };
  DISKFARM_RETURN_IF_ERROR(
      bind("--listen", options_.grpc, true, listeners_.grpc, &Addresses::grpc));
  DISKFARM_RETURN_IF_ERROR(
      bind("--iscsi", options_.iscsi, false, listeners_.iscsi, &Addresses::iscsi));
  DISKFARM_RETURN_IF_ERROR(
      bind("--metrics", options_.metrics, false, listeners_.metrics, &Addresses::metrics));
  return bind("--health", options_.health, true, listeners_.health, &Addresses::health);
}

absl::Status Server::OpenFarm() {
  storage::StoreOptions options = budget_.ForStore();
  options.rocks.fsync = options_.fsync;
  options.rocks.space_bytes = options_.space_bytes;
  options.rocks.on_full = WarningOfFullSpace();
  std::unique_ptr<storage::Store> store = storage::Store::InMemory(options.pools);
  if (!options_.data_folder.empty()) {
    DISKFARM_ASSIGN_OR_RETURN(store, storage::Store::Open(options_.data_folder, options));
  }
  farm_ = std::make_unique<Farm>(std::move(store), budget_, options_.loops);
  if (options_.iscsi) {
    const std::string& advertised = options_.portal.advertised;
    farm_->disks().set_portal(advertised.empty() ? addresses_.iscsi : advertised);
  }
  return farm_->Open();
}

// A replica gets its config from an upgrade that nobody may be watching, and its disks are other
// people's. So one that holds any goes on serving them.
absl::Status Server::MistakeInConfig(const absl::Status& mistake) {
  const std::string message = absl::StrCat(options_.config_name, ": ", mistake.message());
  ++conflicts_;
  if (!options_.replica || farm_->catalog().AllNamespaces().empty())
    return absl::InvalidArgumentError(message);
  LogWarning(absl::StrCat(message, "; so it is not applied"));
  return absl::OkStatus();
}

void Server::Declare(const std::optional<std::string>& only, Done done) {
  const ApplyOptions options = {kDefaultNamespace, /*is_config=*/true, only};
  const std::shared_ptr<NamespaceShares> shares = farm_->SharesOf(only.value_or(""));
  farm_->control().Submit(
      shares, [this, shares, options] { return Apply(*farm_, *shares, options_.config, options); },
      [this, done = std::move(done)](const absl::StatusOr<Applied>& applied) mutable {
        if (!applied.ok()) return done(MistakeInConfig(applied.status()));
        for (const std::string& change : applied->changes) LogInfo(change);
        for (const std::string& conflict : applied->conflicts)
          LogWarning(absl::StrCat(options_.config_name, ": ", conflict));
        conflicts_ += applied->conflicts.size();
        done(absl::OkStatus());
      });
}

// It runs before any lease does and any door is open.
absl::Status Server::DeclareAll() {
  return farm_->nobodys()->control.Await([this](auto done) { Declare(std::nullopt, done); });
}

absl::Status Server::JoinCluster() {
  absl::StatusOr<std::unique_ptr<Kubernetes>> api = Kubernetes::InCluster();
  if (!api.ok())
    return absl::FailedPreconditionError(absl::StrCat("--replica: ", api.status().message()));
  const absl::StatusOr<std::vector<DeclaredDisk>> declared = ParseDeclaration(options_.config);
  if (!declared.ok()) DISKFARM_RETURN_IF_ERROR(MistakeInConfig(declared.status()));
  Cluster::Options options = {.roster = {*options_.replica, options_.grpc.port, addresses_.grpc},
                              .iscsi_port = options_.iscsi.value_or(Address()).port};
  options.roster.authorization = [this] {
    const std::shared_ptr<const Credentials> tokens = secrets_->tokens();
    return tokens->required() ? "Bearer " + tokens->FindUnconfined()->secret : "";
  };
  options.discovery_memory = std::make_shared<Share>(budget_.state);
  options.declare = std::bind_front(&Server::Declare, this);
  options.delete_namespace = [this](const std::string& space, Done done) {
    const std::shared_ptr<NamespaceShares> shares = farm_->SharesOf(space);
    farm_->control().Submit(
        shares, [this, shares] { return farm_->namespaces().Delete(*shares); }, std::move(done));
  };
  for (const DeclaredDisk& disk : declared.value_or(std::vector<DeclaredDisk>()))
    options.declared.insert(disk.space.empty() ? kDefaultNamespace : disk.space);
  forwarder_ = Forwarder::Make(*secrets_);
  cluster_ =
      std::make_unique<Cluster>(farm_->catalog(), *std::move(api), *forwarder_, std::move(options));
  farm_->OnNamespaceGone([this](const std::string& space) { cluster_->NoteEmptied(space); });
  return cluster_->Join();
}

Readings Server::TakeReadings() {
  Readings readings = farm_->TakeReadings();
  readings.declaration_conflicts = conflicts_;
  readings.placements_are_behind = cluster_ && cluster_->is_behind();
  return readings;
}

absl::Status Server::OpenDoors() {
  router_ = std::make_unique<Router>(*farm_, *secrets_, cluster_.get(), forwarder_.get());
  const Transport::Options calls = {
      *health_, std::bind_front(&Router::Take, router_.get()),
      static_cast<int>(std::min<size_t>(router_->most_calls_of_a_connection(), INT_MAX))};
  DISKFARM_ASSIGN_OR_RETURN(transport_, Transport::Start(calls, *secrets_->tls()));
  secrets_->Watch(Lane(files_loop_), std::bind_front(&Transport::UseTls, transport_.get()));

  const ConnectionLimits& limits = budget_.connections;
  DISKFARM_RETURN_IF_ERROR(
      listeners_.grpc->Start({ConnectionLimits::WithNewcomers(limits.grpc_connections), kPatience,
                              std::bind_front(&Transport::Serve, transport_.get()),
                              std::bind_front(&Health::SetServing, health_.get())}));
  if (listeners_.iscsi) {
    DISKFARM_RETURN_IF_ERROR(listeners_.iscsi->Start(
        {ConnectionLimits::WithNewcomers(limits.iscsi_sessions), options_.portal.login_timeout,
         iscsi::MakePortal(*farm_, *secrets_, cluster_.get(), options_.portal)}));
  }
  if (listeners_.metrics) {
    const auto serve = [this, lane = Lane(doors_loop_)](Socket socket) {
      ServeMetrics(lane, std::move(socket), [this] { return FormatMetrics(TakeReadings()); });
    };
    DISKFARM_RETURN_IF_ERROR(
        listeners_.metrics->Start({ConnectionLimits::kOfASideDoor, kPatience, serve}));
  }
  if (!listeners_.health) return absl::OkStatus();
  DISKFARM_ASSIGN_OR_RETURN(health_transport_, Transport::Start({*health_}, {}));
  return listeners_.health->Start({ConnectionLimits::kOfASideDoor, kPatience,
                                   std::bind_front(&Transport::Serve, health_transport_.get())});
}

absl::Status Server::Stop() {
  health_->SetServing(false);
  listeners_ = {};
  doors_loop_.Stop();
  files_loop_.Stop();
  if (!farm_) return absl::OkStatus();
  health_transport_.reset();
  if (cluster_) cluster_->Hurry();
  budget_.Lift();
  absl::Status closed = farm_->Close();
  transport_.reset();
  if (cluster_) cluster_->Stop();
  forwarder_.reset();  // Its thread may still be handing the cluster a last answer.
  farm_.reset();
  return closed;
}

}  // namespace diskfarm::server
