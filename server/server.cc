#include "server/server.h"

#include "absl/strings/str_cat.h"
#include "server/declaration.h"
#include "server/grpc/router.h"
#include "server/log.h"

namespace diskfarm::server {
namespace {

absl::Status CannotListen(absl::string_view flag, const Address& address,
                          const absl::Status& status) {
  if (status.ok()) return status;
  return absl::FailedPreconditionError(absl::StrCat("cannot listen on ", address.ToString(), ": ",
                                                    status.message(),
                                                    "; choose another address with ", flag));
}

}  // namespace

Server::Server() = default;

Server::~Server() { Stop().IgnoreError(); }

absl::StatusOr<std::unique_ptr<Server>> Server::Start(ServerOptions options) {
  std::unique_ptr<Server> server(new Server());
  DISKFARM_RETURN_IF_ERROR(server->Open(std::move(options)));
  return server;
}

absl::Status Server::Open(ServerOptions options) {
  DISKFARM_RETURN_IF_ERROR(CannotListen("--listen", options.grpc, options.grpc.CheckFree()));
  if (options.iscsi)
    DISKFARM_RETURN_IF_ERROR(CannotListen("--iscsi", *options.iscsi, options.iscsi->CheckFree()));
  std::unique_ptr<storage::Store> store = storage::Store::InMemory();
  if (!options.data_folder.empty()) {
    DISKFARM_ASSIGN_OR_RETURN(store, storage::Store::Open(options.data_folder, options.rocks));
  }
  farm_ = std::make_unique<Farm>(std::move(store), options.loops);
  DISKFARM_RETURN_IF_ERROR(farm_->Open());
  const auto changes = farm_->control().Run([&] {
    return Apply(*farm_, options.config, {kDefaultNamespace, /*confined=*/false, /*rearm=*/false});
  });
  if (!changes.ok())
    return {changes.status().code(),
            absl::StrCat(options.config_name, ": ", changes.status().message())};
  for (const std::string& change : *changes) LogInfo(change);

  if (options.iscsi) {
    const std::string advertised = options.portal.advertised;
    auto portal = iscsi::Portal::Start(*farm_, options.iscsi->host, options.iscsi->port,
                                       std::move(options.portal));
    DISKFARM_RETURN_IF_ERROR(CannotListen("--iscsi", *options.iscsi, portal.status()));
    portal_ = *std::move(portal);
    iscsi_address_ =
        Address{options.iscsi->host, static_cast<uint16_t>(portal_->port())}.Reachable();
    farm_->set_portal(advertised.empty() ? iscsi_address_ : advertised);
  }
  router_ = std::make_unique<Router>(*farm_, std::move(options.tokens));
  DISKFARM_ASSIGN_OR_RETURN(
      transport_, Transport::Start(options.grpc.ToString(), options.tls,
                                   [this](const Method& method, const std::shared_ptr<Call>& call) {
                                     router_->Take(method, call);
                                   }));
  grpc_address_ = Address{options.grpc.host, static_cast<uint16_t>(transport_->port())}.Reachable();
  return absl::OkStatus();
}

absl::Status Server::Stop() {
  if (!farm_) return absl::OkStatus();
  portal_.reset();
  absl::Status closed = farm_->Close();
  transport_.reset();
  farm_.reset();
  return closed;
}

}  // namespace diskfarm::server
