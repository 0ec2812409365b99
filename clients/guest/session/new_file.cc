#include "clients/guest/session/new_file.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <filesystem>

#include "absl/strings/str_cat.h"
#include "base/files.h"
#include "base/status_macros.h"

namespace diskfarm::guest {

absl::StatusOr<NewFile> NewFile::Create(const std::string& path, Janitor& janitor) {
  if (path.empty()) return absl::InvalidArgumentError("a file's name cannot be empty");
  struct stat old {};
  std::string draft;
  if (lstat(path.c_str(), &old) != 0 || S_ISREG(old.st_mode)) {
    draft = std::filesystem::absolute(path).replace_filename(
        absl::StrCat(".diskfarm-", getpid(), "-", std::hash<std::string>()(path), ".tmp"));
    DISKFARM_RETURN_IF_ERROR(janitor.RemoveLater(draft));
  }
  Fd file(open(draft.empty() ? path.c_str() : draft.c_str(),
               O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666));
  if (!file) return text::FileError("write", path);
  return NewFile(path, std::move(draft), std::move(file));
}

absl::Status NewFile::Commit() const {
  if (draft_.empty() || rename(draft_.c_str(), path_.c_str()) == 0) return absl::OkStatus();
  return text::FileError("write", path_);
}

}  // namespace diskfarm::guest
