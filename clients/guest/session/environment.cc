#include "clients/guest/session/environment.h"

#include <filesystem>

namespace diskfarm::guest {

std::vector<std::string> EnvironmentFor(const ClientOptions& options) {
  const auto anywhere = [](const std::string& path) {
    return path.empty() ? path : std::filesystem::absolute(path).string();
  };
  return {"DISKFARM_SERVER=" + options.server,
          "DISKFARM_NAMESPACE=" + options.name_space,
          "DISKFARM_TOKEN_FILE=" + anywhere(options.token_file),
          "DISKFARM_TLS_CA=" + anywhere(options.tls_ca),
          "DISKFARM_TLS_CERT=" + anywhere(options.tls_cert),
          "DISKFARM_TLS_KEY=" + anywhere(options.tls_key),
          "DISKFARM_TLS_NAME=" + options.tls_name};
}

std::vector<std::string> WithVariables(std::vector<std::string> environment,
                                       const std::vector<std::string>& changes) {
  for (const std::string& change : changes) {
    const std::string start = change.substr(0, change.find('=') + 1);
    std::erase_if(environment, [&](const std::string& it) { return it.starts_with(start); });
    if (change != start) environment.push_back(change);
  }
  return environment;
}

}  // namespace diskfarm::guest
