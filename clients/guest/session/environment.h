// Environments, as lists of NAME=VALUE.
#pragma once

#include <string>
#include <vector>

#include "diskfarm/client.h"

namespace diskfarm::guest {

// The settings by which another process reaches the same farm and namespace.
std::vector<std::string> EnvironmentFor(const ClientOptions& options);

// `environment` with `changes` in place of its own values of those names. A change to the
// empty value takes the name away.
std::vector<std::string> WithVariables(std::vector<std::string> environment,
                                       const std::vector<std::string>& changes);

}  // namespace diskfarm::guest
