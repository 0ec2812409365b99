#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "clients/guest/link/fd.h"
#include "clients/guest/link/messages.h"

namespace diskfarm::guest {

// A file in memory that holds the init, its settings, and the modules that it loads in this order.
absl::StatusOr<Fd> MakeInitramfs(const Fields& settings, const std::vector<std::string>& modules);

}  // namespace diskfarm::guest
