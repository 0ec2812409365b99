#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace diskfarm::guest {

// Splits a text at blanks as a shell would, with its quotes and backslashes. Nothing is expanded.
absl::StatusOr<std::vector<std::string>> SplitWords(absl::string_view text);

}  // namespace diskfarm::guest
