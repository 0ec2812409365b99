#include "server/iscsi/portal.h"

#include "server/iscsi/login.h"

namespace diskfarm::iscsi {

std::function<void(server::Socket)> MakePortal(server::Farm& farm, const server::Secrets& secrets,
                                               server::Cluster* cluster, PortalOptions options) {
  const auto site = std::make_shared<const Site>(Site{farm, secrets, cluster, std::move(options)});
  return [site](Socket socket) {
    site->farm.lane_for_newcomers().Post(
        [site, socket = std::move(socket)]() mutable { StartLogin(std::move(socket), site); });
  };
}

}  // namespace diskfarm::iscsi
