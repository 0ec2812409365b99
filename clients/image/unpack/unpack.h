// Makes a raw image of one that is compressed, in a container, or both.
#pragma once

#include <functional>
#include <string>

#include "diskfarm/image_file.h"

namespace diskfarm::image {

struct UnpackOptions {
  bool is_raw = false;  // Whatever it looks like.
  // Whether to read the other files that a container names. Those can be any that the user can
  // read, or an address on the network.
  bool follows_names = false;
  // `total` is zero if it is not known.
  std::function<void(const std::string& step, uint64_t done, uint64_t total)> on_progress;
  // Is told, in a sentence each, what was done to the file.
  std::function<void(const std::string& note)> on_note;
};

// The path "-" is standard input. The whole image has been read when this returns, so a damaged one
// is refused before any disk is changed. What is unpacked goes to a sparse file without a name, in
// TMPDIR or /var/tmp.
absl::StatusOr<ImageFile> Unpack(const std::string& path, const UnpackOptions& options);

}  // namespace diskfarm::image
