#include "clients/image/unpack/scratch_file.h"

#include <fcntl.h>

#include <cstdlib>

#include "absl/strings/str_cat.h"
#include "base/files.h"

namespace diskfarm::image {
namespace {

constexpr size_t kHoleBytes = 64 << 10;

// An image may be large, and /tmp is often in memory.
std::string ScratchFolder() {
  const char* const named = std::getenv("TMPDIR");
  if (named != nullptr && *named != '\0') return named;
  return access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

absl::Status ScratchError() {
  const absl::Status error = text::FileError("write the unpacked image in", ScratchFolder());
  return {error.code(), absl::StrCat(error.message(), "; TMPDIR can name another folder")};
}

}  // namespace

std::string ScratchFile::Advice() {
  return absl::StrCat("it is unpacked in ", ScratchFolder(),
                      ", and TMPDIR can name another folder");
}

absl::StatusOr<ScratchFile> ScratchFile::Create() {
  std::string path = ScratchFolder() + "/diskfarm-XXXXXX";
  guest::Fd file(mkostemp(path.data(), O_CLOEXEC));
  if (!file || unlink(path.c_str()) != 0) return ScratchError();
  return ScratchFile(std::move(file));
}

absl::Status ScratchFile::Append(absl::string_view data) {
  while (!data.empty()) {
    const absl::string_view part = data.substr(0, kHoleBytes - appended_ % kHoleBytes);
    const ssize_t done =
        part.find_first_not_of('\0') == part.npos
            ? static_cast<ssize_t>(part.size())
            : pwrite(file_.get(), part.data(), part.size(), static_cast<off_t>(appended_));
    if (done < 0) return ScratchError();
    appended_ += done;
    data.remove_prefix(done);
  }
  return absl::OkStatus();
}

absl::StatusOr<ImageFile> ScratchFile::Finish(std::string name) const {
  if (appended_ > 0 && ftruncate(file_.get(), static_cast<off_t>(appended_)) != 0)
    return ScratchError();
  return ImageFile::Adopt(fcntl(file_.get(), F_DUPFD_CLOEXEC, 0), std::move(name));
}

}  // namespace diskfarm::image
