// `diskfarm guest`: commands for one machine as lines of JSON; docs/reference/run.md has them.
#pragma once

#include "clients/guest/session/session.h"

namespace diskfarm::cli {

// Says that the session is ready, and runs the requests of standard input until that ends. Returns
// how the machine has stopped, if no request's reply has told of that.
guest::Ending ServeRequests(guest::Session& session);

}  // namespace diskfarm::cli
