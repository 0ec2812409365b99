#pragma once

#include "clients/explore/result/result.h"
#include "command.h"

namespace diskfarm::cli {

// The lines by which somebody who reads the result of this search can repeat it, and replay its
// failure. They are the same in all shards.
explore::Commands CommandsOfSearch(const Invocation& call, const std::string& mode);

}  // namespace diskfarm::cli
