#pragma once

#include "command.h"

namespace diskfarm::cli {

// Runs a command line of the page, such as {"release", "db"}, and returns what it has printed. So
// the line that the page offers for copying is the very one that it runs. Only the commands that
// steer a disk are taken, and no flag that reaches a file or another farm. Thread-safe.
absl::StatusOr<std::string> Steer(const Commands& commands, const Client& client,
                                  const std::vector<std::string>& words);

}  // namespace diskfarm::cli
