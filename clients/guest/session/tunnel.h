// The host's end of the connections by which programs in a guest reach the farm.
#pragma once

#include <string>

#include "clients/guest/link/fd.h"

namespace diskfarm::guest {

// "farm.example" for "farm.example:7260", and "::1" for "[::1]:7260".
std::string HostOf(std::string address);

// A non-blocking connection to HOST:PORT; nothing if there is none within a few seconds.
Fd ConnectTo(const std::string& address);

}  // namespace diskfarm::guest
