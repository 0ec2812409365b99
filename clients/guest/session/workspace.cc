#include "clients/guest/session/workspace.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <filesystem>
#include <set>

#include "absl/strings/str_cat.h"
#include "base/files.h"
#include "base/status_macros.h"

namespace diskfarm::guest {
namespace {

namespace fs = std::filesystem;

constexpr size_t kMaxShares = 1024;

bool IsWithin(const fs::path& path, const fs::path& folder) {
  return std::mismatch(folder.begin(), folder.end(), path.begin(), path.end()).first ==
         folder.end();
}

bool IsTheGuestsOwn(const fs::path& path) {
  return IsWithin(path, "/proc") || IsWithin(path, "/sys") || path == "/dev";
}

absl::StatusOr<fs::path> FindShare(const std::string& named) {
  std::error_code error;
  fs::path folder = fs::canonical(named, error);
  if (error)
    return absl::NotFoundError(absl::StrCat("cannot share ", named, ": ", error.message()));
  if (!fs::is_directory(folder, error) || IsTheGuestsOwn(folder))
    return absl::InvalidArgumentError(named + " is not a folder that a guest can share");
  return folder;
}

// A folder that a run has made is locked for as long as any run needs it, and the last removes it.
// Returns false if the host does not allow it.
absl::StatusOr<bool> MakeFolders(const fs::path& share, const fs::path& path, Janitor& janitor,
                                 std::vector<Fd>& locks) {
  fs::path folder = share;
  for (const fs::path& part : path.lexically_relative(share)) {
    if (part == ".") break;
    folder /= part;
    const bool is_new = mkdir(folder.c_str(), 0777) == 0;
    Fd lock(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (!is_new && (!lock || flock(lock.get(), LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK))
      continue;
    flock(lock.get(), LOCK_SH | LOCK_NB);
    locks.push_back(std::move(lock));
    DISKFARM_RETURN_IF_ERROR(janitor.RemoveLater(folder));
  }
  std::error_code missing;
  return fs::is_directory(path, missing);
}

// Shares all that is in `share` but the way to `path`, which the guest can then make for itself.
void ShareAround(const fs::path& share, const fs::path& path, std::set<fs::path>& shares) {
  std::error_code unreadable;
  for (const fs::directory_entry& entry : fs::directory_iterator(share, unreadable)) {
    if (IsWithin(path, entry.path())) {
      ShareAround(entry.path(), path, shares);
    } else if (!entry.is_symlink(unreadable) && !IsTheGuestsOwn(entry.path())) {
      shares.insert(entry.path());
    }
  }
}

}  // namespace

absl::StatusOr<Workspace> Workspace::Prepare(const std::string& at,
                                             const std::vector<std::string>& also_shared,
                                             Janitor& janitor) {
  DISKFARM_ASSIGN_OR_RETURN(const fs::path folder, FindShare("."));
  std::set<fs::path> shares = {folder};
  for (const std::string& named : also_shared) {
    DISKFARM_ASSIGN_OR_RETURN(fs::path share, FindShare(named));
    shares.insert(std::move(share));
  }
  std::error_code error;
  fs::path point = fs::weakly_canonical(folder / at, error);
  if (!point.has_filename()) point = point.parent_path();
  if (error) return absl::InvalidArgumentError(absl::StrCat("--at ", at, ": ", error.message()));
  if (point == "/" || IsTheGuestsOwn(point) ||
      (fs::exists(point, error) && !fs::is_directory(point, error))) {
    return absl::InvalidArgumentError(absl::StrCat("--at: a disk cannot be mounted on ", at));
  }
  if (point != folder && IsWithin(folder, point))
    return absl::InvalidArgumentError(absl::StrCat("--at ", at, " would hide the working folder"));

  std::vector<Fd> locks;
  for (const fs::path& share : std::set(shares)) {
    if (!IsWithin(point, share)) continue;
    DISKFARM_ASSIGN_OR_RETURN(const bool exists, MakeFolders(share, point, janitor, locks));
    if (exists) break;
    shares.erase(share);
    ShareAround(share, point, shares);
  }
  if (shares.size() > kMaxShares) {
    return absl::InvalidArgumentError(
        absl::StrCat("cannot make the folder ", at, "; make it first, or choose another --at"));
  }
  return Workspace{folder, point, {shares.begin(), shares.end()}, std::move(locks)};
}

}  // namespace diskfarm::guest
