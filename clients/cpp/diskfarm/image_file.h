// Image files, and what their contents say that they are.
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace diskfarm {

// The first `bytes` of an open file or block device. Copies share the descriptor.
class ImageFile {
 public:
  // Takes over `descriptor`. `name` is for errors. Refuses a pipe and an empty file.
  static absl::StatusOr<ImageFile> Adopt(int descriptor, std::string name);
  static absl::StatusOr<ImageFile> Open(const std::string& path);

  int descriptor() const { return *descriptor_; }
  const std::string& name() const { return name_; }
  uint64_t bytes() const { return bytes_; }

  ImageFile First(uint64_t bytes) const;
  // What lies past the end reads as zeros.
  absl::StatusOr<std::string> ReadAt(uint64_t offset, size_t length) const;

 private:
  ImageFile() = default;

  std::shared_ptr<const int> descriptor_;
  std::string name_;
  uint64_t bytes_ = 0;
};

struct ImageFormat {
  enum class Kind {
    kRaw,
    kFixedVhd,    // Raw, and then a footer.
    kContainer,   // A virtual disk that qemu-img reads.
    kCompressed,  // With gzip, xz or zstd.
    kOther,       // Known, and no disk's bytes.
  };

  Kind kind = Kind::kRaw;
  const char* description = "a raw image";
  const char* codec = "";   // qemu-img's name for a container, and the program's for compression.
  const char* advice = "";  // How a person gets a raw image of it; $ stands for the file.

  // "NAME is DESCRIPTION, not a raw image; ADVICE".
  absl::Status Refuse(const ImageFile& file) const;
};

// By the contents alone. A disk's own partitions, file systems and encryption are raw.
absl::StatusOr<ImageFormat> RecognizeImage(const ImageFile& file);

// Of an image that is kFixedVhd.
ImageFile WithoutVhdFooter(const ImageFile& file);

}  // namespace diskfarm
