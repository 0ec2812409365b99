#pragma once

#include "clients/guest/session/file_faults.h"

namespace diskfarm::guest {

// A fault as --fault takes it: "[DISK:] KIND FLAGS", with the flags of `diskfarm fault add`.
struct FaultPlan {
  static absl::StatusOr<FaultPlan> Parse(const std::string& text);
  static absl::StatusOr<std::vector<FaultPlan>> ParseAll(const std::vector<std::string>& texts);

  // The index of its disk, which is named by its ID or its number from 1; by default the first.
  absl::StatusOr<size_t> FindDisk(const std::vector<Disk>& disks) const;

  std::string text;  // Without the disk.
  std::string disk;
  v1::Fault fault;
  std::optional<FileRange> file;
};

}  // namespace diskfarm::guest
