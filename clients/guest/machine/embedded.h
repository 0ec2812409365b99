// Programs that the build puts into the CLI, so that it is all that a user installs.
#pragma once

#include "absl/strings/string_view.h"

namespace diskfarm::guest {

absl::string_view InitProgram();     // clients/guest/init.
absl::string_view UmlShimLibrary();  // clients/guest/uml_shim.

}  // namespace diskfarm::guest
