// Faults on a file's blocks.
#pragma once

#include <functional>

#include "diskfarm/disk.h"

namespace diskfarm::guest {

struct FileRange {
  // `bytes` is "FIRST-LAST", "FIRST-" or one byte's offset, in sizes such as 4KiB; empty for all.
  static absl::StatusOr<FileRange> Parse(std::string path, absl::string_view bytes);

  std::string path;
  uint64_t first = 0;
  uint64_t last = UINT64_MAX;  // Which stands for the file's end.
};

// Runs the guest's tool with these arguments, and returns its output.
using Tool = std::function<absl::StatusOr<std::string>(std::vector<std::string> arguments)>;

// For a process that is in a guest itself.
absl::StatusOr<std::string> RunToolHere(std::vector<std::string> arguments);

// Makes `fault` match the blocks that the file now has on that disk.
absl::Status MatchFile(const Tool& tool, const Disk& disk, const FileRange& file, v1::Fault& fault);

// Drops the file's cached pages, so that the next read meets the disk. Returns a warning if some
// have stayed, or the empty text.
absl::StatusOr<std::string> EvictFile(const Tool& tool, const FileRange& file);

}  // namespace diskfarm::guest
