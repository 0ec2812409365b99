// Raw disk images.
#pragma once

#include <functional>

#include "diskfarm/disk.h"
#include "diskfarm/image_file.h"

namespace diskfarm {

// Is told how many bytes of how many are done.
using Progress = std::function<void(uint64_t done, uint64_t total)>;
// Is asked between the steps of a copy, which its error ends.
using Interruption = std::function<absl::Status()>;

struct Imported {
  Disk disk;
  uint64_t bytes = 0;
  uint64_t padding = 0;  // Zeros added to fill the last block.
  bool created = false;
};

// Copies a file or block device to the start of a disk. A missing disk is created with `settings`,
// by default as large as the image, and is deleted again if the copy fails. Zeros stay thin. A file
// in another format than raw or fixed VHD is refused, with the command that converts it.
absl::StatusOr<Imported> ImportImage(const Client& client, const std::string& id,
                                     const std::string& path, v1::Disk settings = {},
                                     const Progress& progress = nullptr);

// The same for bytes that are taken as they are, whatever they look like.
absl::StatusOr<Imported> ImportRawImage(const Client& client, const std::string& id,
                                        const ImageFile& file, v1::Disk settings = {},
                                        const Progress& progress = nullptr,
                                        const Interruption& interruption = nullptr);

// Writes a sparse file, which takes the place of any old one only once it is whole. The path "-" is
// standard output.
absl::Status ExportImage(const Disk& disk, const std::string& path,
                         const Progress& progress = nullptr,
                         const Interruption& interruption = nullptr);

}  // namespace diskfarm
