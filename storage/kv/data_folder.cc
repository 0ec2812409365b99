#include "storage/kv/data_folder.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <fstream>
#include <system_error>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"

namespace diskfarm::storage {
namespace {

constexpr absl::string_view kFormatPrefix = "diskfarm format ";

absl::Status Unusable(const std::string& path, absl::string_view cause) {
  return absl::FailedPreconditionError(absl::StrCat("cannot use data folder ", path, ": ", cause));
}

absl::Status Unusable(const std::string& path, int error) {
  return Unusable(path, std::generic_category().message(error));
}

}  // namespace

absl::StatusOr<std::unique_ptr<DataFolder>> DataFolder::Claim(const std::string& path) {
  std::error_code error;
  std::filesystem::create_directories(path, error);
  if (error) return Unusable(path, error.message());
  const int descriptor = open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor < 0) return Unusable(path, errno);
  std::unique_ptr<DataFolder> folder(new DataFolder(path, descriptor));
  if (flock(descriptor, LOCK_EX | LOCK_NB) != 0) {
    return errno == EWOULDBLOCK ? Unusable(path, "it is locked by another diskfarmd")
                                : Unusable(path, errno);
  }
  if (access(path.c_str(), W_OK) != 0) return Unusable(path, errno);
  if (absl::Status status = folder->CheckOrWriteFormat(); !status.ok()) return status;
  return folder;
}

DataFolder::~DataFolder() { close(descriptor_); }

absl::Status DataFolder::CheckOrWriteFormat() const {
  std::ifstream file(path_ + "/FORMAT");
  if (!file) {
    if (errno != ENOENT) return Unusable(path_, errno);
    if (access(database_path().c_str(), F_OK) == 0) {
      return Unusable(path_, "it holds a database but no FORMAT file");
    }
    return WriteFormat();
  }
  std::string line;
  std::getline(file, line);
  absl::string_view number = line;
  int version = 0;
  if (!absl::ConsumePrefix(&number, kFormatPrefix) || !absl::SimpleAtoi(number, &version) ||
      version < 1) {
    return Unusable(path_, "its FORMAT file is not diskfarm's");
  }
  if (version > kFormatVersion) {
    return Unusable(path_,
                    absl::StrCat("it is in format ", version, " and this diskfarmd reads up to ",
                                 kFormatVersion, "; use a newer one"));
  }
  return version == kFormatVersion ? absl::OkStatus() : WriteFormat();
}

absl::Status DataFolder::WriteFormat() const {
  const std::string text = absl::StrCat(kFormatPrefix, kFormatVersion, "\n");
  const int file =
      openat(descriptor_, "FORMAT.new", O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
  if (file < 0) return Unusable(path_, errno);
  errno = ENOSPC;  // What a short write means.
  const bool written =
      write(file, text.data(), text.size()) == std::ssize(text) && fsync(file) == 0 &&
      renameat(descriptor_, "FORMAT.new", descriptor_, "FORMAT") == 0 && fsync(descriptor_) == 0;
  const int error = errno;
  close(file);
  return written ? absl::OkStatus() : Unusable(path_, error);
}

}  // namespace diskfarm::storage
