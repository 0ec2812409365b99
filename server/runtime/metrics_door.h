#pragma once

#include <functional>
#include <string>

#include "server/runtime/listener.h"

namespace diskfarm::server {

// Answers the one HTTP request of a connection, in `lane`: with `metrics()` if it is for /metrics.
// The server of Debian's prometheus-cpp has no IPv6, and its connections could not be counted.
void ServeMetrics(Lane lane, Socket socket, std::function<std::string()> metrics);

}  // namespace diskfarm::server
