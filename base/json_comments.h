#pragma once

#include <string>

#include "absl/strings/string_view.h"

namespace diskfarm::text {

// If `text` is JSON but for its // and /* */ comments, returns it with spaces in their place, so
// that each line keeps its number. Any other text is returned as it is: in YAML they are no
// comments.
std::string WithoutJsonComments(absl::string_view text);

}  // namespace diskfarm::text
