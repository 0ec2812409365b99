#pragma once

#include "clients/guest/link/poll_loop.h"
#include "clients/guest/machine/machine.h"
#include "clients/guest/session/file_systems.h"

namespace diskfarm::guest {

// The flags of `diskfarm run`; docs/reference/run.md describes each. What is not given is unset.
struct SessionOptions {
  static constexpr uint64_t kDefaultSizeBytes = 1 << 30;
  static constexpr const char* kDefaultMountPoint = "/mnt/disk";

  MachineOptions machine;
  bool has_server = false;  // Whether the user has named a farm.
  std::vector<std::string> disks;
  std::optional<std::string> replay;
  std::optional<const FileSystem*> file_system;  // Null for none.
  std::optional<uint64_t> size_bytes;
  std::optional<size_t> disk_count;
  std::optional<std::string> at;
  std::optional<std::string> mkfs_options;
  std::optional<std::string> mount_options;
  std::vector<std::string> shares;
  std::string initiator;
  bool root = false;
  bool console = false;
  std::optional<Clock::duration> time_limit;
  std::optional<std::string> save;
  bool replaces_disks =
      false;  // Linux is then spared the power-on of each, which takes it a retry.
  uint64_t more_farm_bytes = 0;  // What a private farm may have to hold besides the disks.
};

}  // namespace diskfarm::guest
