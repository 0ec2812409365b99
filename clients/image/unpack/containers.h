// What must be known of a container before qemu-img sees it. Even `qemu-img info` opens the files
// that an image names, and it reads what is missing of one as zeros.
#pragma once

#include "diskfarm/image_file.h"

namespace diskfarm::image {

// Returns the other file that it names, as in `the backing file "base.qcow2"`; empty for none.
// Refuses one of which qemu-img would silently make another disk than it stands for.
absl::StatusOr<std::string> InspectContainer(const ImageFile& file, const ImageFormat& format);

}  // namespace diskfarm::image
