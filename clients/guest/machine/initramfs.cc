#include "clients/guest/machine/initramfs.h"

#include "absl/strings/str_format.h"
#include "base/status_macros.h"
#include "clients/guest/machine/child.h"
#include "clients/guest/machine/embedded.h"
#include "clients/guest/machine/kernel.h"
#include "clients/guest/machine/mapped_file.h"

namespace diskfarm::guest {
namespace {

// The "newc" format of cpio: Linux's Documentation/driver-api/early-userspace/buffer-format.rst.
void AddToArchive(std::string& archive, absl::string_view path, uint32_t mode,
                  absl::string_view content = "") {
  const auto pad = [&] { archive.resize((archive.size() + 3) / 4 * 4); };
  const size_t inode = archive.size();
  archive += "070701";
  // Inode, mode, user, group, links, time, size, two devices, the name's size, and no checksum.
  for (const size_t field : std::initializer_list<size_t>{inode, mode, 0, 0, 1, 0, content.size(),
                                                          0, 0, 0, 0, path.size() + 1, 0}) {
    absl::StrAppendFormat(&archive, "%08X", field);
  }
  archive.append(path.data(), path.size()).push_back('\0');
  pad();
  archive.append(content.data(), content.size());
  pad();
}

}  // namespace

absl::StatusOr<Fd> MakeInitramfs(const Fields& settings, const std::vector<std::string>& modules) {
  std::string archive;
  AddToArchive(archive, "/init", S_IFREG | 0755, InitProgram());
  AddToArchive(archive, kSettingsPath, S_IFREG | 0600, settings.Encode());
  AddToArchive(archive, kModulesPath, S_IFDIR | 0755);
  for (size_t i = 0; i < modules.size(); ++i) {
    const std::string& path = modules[i];
    DISKFARM_ASSIGN_OR_RETURN(const MappedFile module, MappedFile::Open(path));
    AddToArchive(archive,
                 absl::StrFormat("%s/%03d.%s%s", kModulesPath, i, ModuleName(path),
                                 path.substr(std::min(path.rfind(".ko"), path.size()))),
                 S_IFREG | 0600, module.bytes());
  }
  AddToArchive(archive, "TRAILER!!!", 0);
  return MemoryFile("initramfs", archive);
}

}  // namespace diskfarm::guest
