#include "clients/guest/machine/embedded.h"

// embedded.S.in defines them.
extern "C" const char diskfarm_init_begin[], diskfarm_init_end[];
extern "C" const char diskfarm_shim_begin[], diskfarm_shim_end[];

namespace diskfarm::guest {

absl::string_view InitProgram() {
  return {diskfarm_init_begin, static_cast<size_t>(diskfarm_init_end - diskfarm_init_begin)};
}

absl::string_view UmlShimLibrary() {
  return {diskfarm_shim_begin, static_cast<size_t>(diskfarm_shim_end - diskfarm_shim_begin)};
}

}  // namespace diskfarm::guest
