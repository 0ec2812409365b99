#pragma once

#include "clients/guest/session/janitor.h"

namespace diskfarm::guest {

// The host's folders as a guest has them. All paths are absolute, and have no links.
struct Workspace {
  // The working folder and `also_shared` are shared. A mount point `at` that is missing from one of
  // them is made there for as long as the janitor lasts, which must be longer than the result.
  static absl::StatusOr<Workspace> Prepare(const std::string& at,
                                           const std::vector<std::string>& also_shared,
                                           Janitor& janitor);

  std::string folder;
  std::string mount_point;
  std::vector<std::string> shares;  // What the guest writes to these reaches the host.
  std::vector<Fd> locks;  // Keep the janitor of another run from removing the mount point.
};

}  // namespace diskfarm::guest
