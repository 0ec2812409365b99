#pragma once

#include "clients/image/unpack/unpack.h"

namespace diskfarm::image {

// `codec` is "gzip", "xz" or "zstd". As those programs do, it joins streams that follow each other,
// and checks their sums. A file that is damaged or cut short is refused.
absl::StatusOr<ImageFile> Decompress(const ImageFile& file, absl::string_view codec,
                                     const UnpackOptions& options);

}  // namespace diskfarm::image
