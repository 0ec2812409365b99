#pragma once

#include "clients/guest/machine/child.h"
#include "diskfarm/image.h"

namespace diskfarm::image {

struct Conversion {
  std::string program;
  ImageFile file;
  std::string driver;
  // If set, qemu-img opens the image by this path, and follows the names in it. Otherwise it gets
  // the open file, which must name no other.
  std::string trusted_path;
};

// Checks the image, and converts it to a raw one. An error has qemu-img's own words.
absl::StatusOr<ImageFile> Convert(const Conversion& conversion, const Progress& progress);

}  // namespace diskfarm::image
