// The file systems that a guest can make and mount, as rows of one table.
#pragma once

#include <string>
#include <vector>

#include "diskfarm/disk.h"

namespace diskfarm::guest {

struct FileSystem {
  std::string name;
  std::string package;  // Debian's, with its mkfs.
  std::vector<std::string> mkfs_flags;
  std::string mount_options;
  // With those that it asks for only when it mounts.
  std::vector<std::string> modules;
  bool spans_disks = false;
  bool has_owners = true;
  // By which it is known on a disk.
  uint64_t magic_at = 0;
  std::string magic;
};

// Null for "none".
absl::StatusOr<const FileSystem*> FindFileSystem(absl::string_view name);
// What a disk has, read past its faults; null if that is none of them.
absl::StatusOr<const FileSystem*> DetectFileSystem(const Disk& disk);

// An error names the package to install.
absl::StatusOr<std::string> FindMkfs(const FileSystem& system);

// The commands that make it on the first of `devices`, or on all if it spans disks.
absl::StatusOr<std::vector<std::vector<std::string>>> MkfsCommands(
    const FileSystem& system, const std::string& options, const std::vector<std::string>& devices);

// With the user's own last, so that they decide.
std::string MountOptions(const FileSystem& system, const std::string& options,
                         const std::vector<std::string>& devices, uint32_t user, uint32_t group);

}  // namespace diskfarm::guest
