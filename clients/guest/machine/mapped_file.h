#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <cstring>
#include <memory>
#include <optional>

#include "absl/status/statusor.h"
#include "base/files.h"
#include "clients/guest/link/fd.h"

namespace diskfarm::guest {

// A regular file's bytes, for searching one that may be very long.
class MappedFile {
 public:
  static absl::StatusOr<MappedFile> Open(const std::string& path) {
    const Fd file(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
    struct stat status {};
    if (!file || fstat(file.get(), &status) != 0) return text::FileError("read", path);
    if (!S_ISREG(status.st_mode) || status.st_size == 0)
      return absl::InvalidArgumentError(path + " is empty, or not a regular file");
    const auto size = static_cast<size_t>(status.st_size);
    void* const start = mmap(nullptr, size, PROT_READ, MAP_PRIVATE, file.get(), 0);
    if (start == MAP_FAILED) return text::FileError("read", path);
    return MappedFile({start, [size](void* it) { munmap(it, size); }}, size);
  }

  absl::string_view bytes() const { return {static_cast<const char*>(start_.get()), size_}; }

  // What follows the first `marker`, up to any of `ends`; nothing if there is no marker.
  std::optional<absl::string_view> After(absl::string_view marker, absl::string_view ends) const {
    const void* const found = memmem(start_.get(), size_, marker.data(), marker.size());
    if (found == nullptr) return std::nullopt;
    const absl::string_view rest =
        bytes().substr(static_cast<const char*>(found) - bytes().data() + marker.size());
    return rest.substr(0, rest.find_first_of(ends));
  }

 private:
  MappedFile(std::shared_ptr<void> start, size_t size) : start_(std::move(start)), size_(size) {}

  std::shared_ptr<void> start_;
  size_t size_;
};

}  // namespace diskfarm::guest
