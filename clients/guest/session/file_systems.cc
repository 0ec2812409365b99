#include "clients/guest/session/file_systems.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/status_macros.h"
#include "base/values.h"
#include "clients/guest/machine/child.h"
#include "clients/guest/session/words.h"

namespace diskfarm::guest {
namespace {

// In the order of detection: the shorter a magic number, the later.
const std::vector<FileSystem>& AllFileSystems() {
  static const std::vector<FileSystem> all = {
      {.name = "xfs",
       .package = "xfsprogs",
       .mkfs_flags = {"-q", "-f"},
       .modules = {"crc32c_generic", "xfs"},
       .magic = "XFSB"},
      {.name = "btrfs",
       .package = "btrfs-progs",
       .mkfs_flags = {"-q", "-f"},
       .modules = {"crc32c_generic", "btrfs"},
       .spans_disks = true,
       .magic_at = 0x10040,
       .magic = "_BHRfS_M"},
      {.name = "f2fs",
       .package = "f2fs-tools",
       .mkfs_flags = {"-q", "-f"},
       .modules = {"crc32_generic", "f2fs"},
       .magic_at = 1024,
       .magic = "\x10\x20\xF5\xF2"},
      {.name = "ext4",
       .package = "e2fsprogs",
       .mkfs_flags = {"-q", "-F"},
       // Or a thread would read and write at random times, and meet the program's faults.
       .mount_options = "noinit_itable,no_prefetch_block_bitmaps",
       .modules = {"crc32c_generic", "ext4"},
       .magic_at = 1080,
       .magic = "\x53\xEF"},
      {.name = "vfat",
       .package = "dosfstools",
       .mkfs_flags = {"-I"},
       .mount_options = "utf8",
       .modules = {"nls_cp437", "nls_ascii", "nls_iso8859_1", "nls_utf8", "vfat"},
       .has_owners = false,
       .magic_at = 82,
       .magic = "FAT32"},
  };
  return all;
}

}  // namespace

absl::StatusOr<const FileSystem*> FindFileSystem(absl::string_view name) {
  if (text::SameWord(name, "none")) return nullptr;
  for (const FileSystem& system : AllFileSystems()) {
    if (text::SameWord(name, system.name)) return &system;
  }
  return text::IsNot(name, "ext4, xfs, btrfs, f2fs, vfat or none");
}

absl::StatusOr<const FileSystem*> DetectFileSystem(const Disk& disk) {
  constexpr uint64_t kStartBytes = 128 << 10;
  const uint64_t blocks = std::min(disk.info().blocks(), kStartBytes / disk.info().block_size());
  DISKFARM_ASSIGN_OR_RETURN(std::string start, disk.Read(0, blocks));
  start.resize(kStartBytes);
  for (const FileSystem& system : AllFileSystems()) {
    if (start.compare(system.magic_at, system.magic.size(), system.magic) == 0) return &system;
  }
  constexpr size_t kSmallFatNameAt = 54;  // FAT12 and FAT16 have theirs earlier.
  if (start.compare(kSmallFatNameAt, 4, "FAT1") == 0) return FindFileSystem("vfat");
  return nullptr;
}

absl::StatusOr<std::string> FindMkfs(const FileSystem& system) {
  std::string program = FindProgram("mkfs." + system.name);
  if (!program.empty()) return program;
  return absl::NotFoundError(
      absl::StrCat("there is no mkfs.", system.name, "; install the package ", system.package));
}

absl::StatusOr<std::vector<std::vector<std::string>>> MkfsCommands(
    const FileSystem& system, const std::string& options, const std::vector<std::string>& devices) {
  DISKFARM_ASSIGN_OR_RETURN(const std::string program, FindMkfs(system));
  DISKFARM_ASSIGN_OR_RETURN(const std::vector<std::string> words, SplitWords(options));
  std::vector<std::string> mkfs = {program};
  const auto is_given = [&](const std::string& word) {
    return std::find(words.begin(), words.end(), word) != words.end();
  };
  for (const std::string& flag : system.mkfs_flags) {
    if (!is_given(flag)) mkfs.push_back(flag);
  }
  std::vector<std::vector<std::string>> commands;
  for (const std::string& device : devices) {
    // Unlike XFS, ext4 wants the device of its journal to be formatted first.
    if (system.name != "ext4" || (!is_given("device=" + device) && !is_given("-Jdevice=" + device)))
      continue;
    const auto block_size = std::find(words.begin(), words.end(), "-b");
    commands.push_back(mkfs);
    commands.back().insert(commands.back().end(),
                           {"-O", "journal_dev", "-b",
                            words.end() - block_size >= 2 ? block_size[1] : "4096", device});
  }
  mkfs.insert(mkfs.end(), words.begin(), words.end());
  for (const std::string& device : devices) {
    if ((system.spans_disks || device == devices[0]) && !is_given(device)) mkfs.push_back(device);
  }
  commands.push_back(std::move(mkfs));
  return commands;
}

std::string MountOptions(const FileSystem& system, const std::string& options,
                         const std::vector<std::string>& devices, uint32_t user, uint32_t group) {
  std::vector<std::string> all = {system.mount_options};
  if (!system.has_owners) all.push_back(absl::StrCat("uid=", user, ",gid=", group));
  for (const std::string& device : devices) {
    if (system.spans_disks) all.push_back("device=" + device);
  }
  all.push_back(options);
  return absl::StrJoin(all, ",");
}

}  // namespace diskfarm::guest
