#include "diskfarm/image_file.h"

#include <fcntl.h>
#include <unistd.h>

#include "base/files.h"
#include "base/require.h"
#include "base/status_macros.h"

namespace diskfarm {

absl::StatusOr<ImageFile> ImageFile::Adopt(int descriptor, std::string name) {
  ImageFile file;
  file.descriptor_.reset(new int(descriptor), [](const int* it) {
    close(*it);
    delete it;
  });
  file.name_ = std::move(name);
  const off_t end = lseek(descriptor, 0, SEEK_END);
  if (end < 0 && errno == ESPIPE)
    return absl::InvalidArgumentError(file.name_ + " is a pipe; save the image to a file first");
  // Only a read tells of a folder.
  if (char first = 0; pread(descriptor, &first, 1, 0) < 0)
    return text::FileError("read", file.name_);
  if (end <= 0) return absl::InvalidArgumentError(file.name_ + " is empty");
  file.bytes_ = end;
  return file;
}

absl::StatusOr<ImageFile> ImageFile::Open(const std::string& path) {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (descriptor < 0) return text::FileError("read", path);
  return Adopt(descriptor, path);
}

ImageFile ImageFile::First(uint64_t bytes) const {
  Require(bytes <= bytes_, "a part of a file is no longer than the file");
  ImageFile part = *this;
  part.bytes_ = bytes;
  return part;
}

absl::StatusOr<std::string> ImageFile::ReadAt(uint64_t offset, size_t length) const {
  std::string data(length, '\0');
  const size_t wanted = offset < bytes_ ? std::min<uint64_t>(length, bytes_ - offset) : 0;
  for (size_t got = 0; got < wanted;) {
    const ssize_t read =
        pread(*descriptor_, &data[got], wanted - got, static_cast<off_t>(offset + got));
    if (read < 0) return text::FileError("read", name_);
    if (read == 0) return absl::DataLossError(name_ + " has become shorter while it was read");
    got += read;
  }
  return data;
}

}  // namespace diskfarm
