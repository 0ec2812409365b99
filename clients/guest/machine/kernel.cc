#include "clients/guest/machine/kernel.h"

#include <cstring>
#include <filesystem>
#include <map>
#include <set>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "base/status_macros.h"
#include "clients/guest/machine/child.h"
#include "clients/guest/machine/mapped_file.h"

namespace diskfarm::guest {
namespace {

namespace fs = std::filesystem;

constexpr absl::string_view kEndsOfAWord(" \0", 2);

// The x86 boot protocol: a magic number, and the place of the version's text.
std::optional<absl::string_view> ReleaseOfBzImage(absl::string_view image) {
  constexpr size_t kSetupAt = 0x200;
  constexpr size_t kMagicAt = 0x202;
  constexpr size_t kVersionPointerAt = 0x20E;
  uint16_t pointer = 0;
  if (image.size() < kSetupAt + UINT16_MAX || image.substr(kMagicAt, 4) != "HdrS")
    return std::nullopt;
  std::memcpy(&pointer, image.data() + kVersionPointerAt, sizeof pointer);
  const absl::string_view version = image.substr(kSetupAt + pointer);
  return version.substr(0, version.find_first_of(kEndsOfAWord));
}

std::string FirstFolder(const std::vector<fs::path>& candidates) {
  for (const fs::path& candidate : candidates) {
    std::error_code missing;
    if (fs::is_directory(candidate, missing)) return fs::canonical(candidate, missing);
  }
  return "";
}

// Each has boot/ and lib/modules/. All but the last are for a package that is only unpacked.
std::vector<fs::path> KernelRoots() {
  const char* const cache = std::getenv("XDG_CACHE_HOME");
  const char* const home = std::getenv("HOME");
  std::vector<fs::path> roots = {"/usr/local/lib/diskfarm/kernel", "/"};
  if (cache != nullptr && *cache != '\0') {
    roots.insert(roots.begin(), fs::path(cache) / "diskfarm/kernel");
  } else if (home != nullptr) {
    roots.insert(roots.begin(), fs::path(home) / ".cache/diskfarm/kernel");
  }
  return roots;
}

class ModuleIndex {
 public:
  // A package that is only unpacked has no modules.dep, but each module also names what it needs.
  explicit ModuleIndex(const fs::path& folder) {
    if (const auto listing = MappedFile::Open(folder / "modules.dep"); listing.ok()) {
      for (const absl::string_view line : absl::StrSplit(listing->bytes(), '\n')) {
        const std::pair<std::string, absl::string_view> parts = absl::StrSplit(line, ':');
        modules_[ModuleName(parts.first)] = {folder / parts.first, std::string(parts.second)};
      }
      return;
    }
    std::error_code unreadable;
    for (fs::recursive_directory_iterator it(folder, unreadable), end; it != end;
         it.increment(unreadable)) {
      if (absl::StrContains(it->path().filename().string(), ".ko"))
        modules_[ModuleName(it->path().string())] = {it->path(), std::nullopt};
    }
  }

  absl::Status Add(const std::string& name, std::vector<std::string>& files) {
    const auto found = modules_.find(name);
    if (found == modules_.end() || !added_.insert(name).second) return absl::OkStatus();
    DISKFARM_ASSIGN_OR_RETURN(const std::string needs, NeedsOf(found->second));
    for (const absl::string_view need :
         absl::StrSplit(needs, absl::ByAnyChar(" ,"), absl::SkipEmpty())) {
      DISKFARM_RETURN_IF_ERROR(Add(ModuleName(need), files));
    }
    files.push_back(found->second.file);
    return absl::OkStatus();
  }

 private:
  struct Module {
    fs::path file;
    std::optional<std::string> needs;
  };

  static absl::StatusOr<std::string> NeedsOf(const Module& module) {
    if (module.needs) return *module.needs;
    if (module.file.extension() != ".ko") {
      return absl::FailedPreconditionError(
          absl::StrCat(module.file.string(), " is compressed, and has no modules.dep; run depmod"));
    }
    DISKFARM_ASSIGN_OR_RETURN(const MappedFile file, MappedFile::Open(module.file));
    return std::string(file.After("depends=", kEndsOfAWord).value_or(""));
  }

  std::map<std::string, Module> modules_;
  std::set<std::string> added_;
};

}  // namespace

std::string ModuleName(absl::string_view path) {
  const absl::string_view file = path.substr(path.rfind('/') + 1);
  return absl::StrReplaceAll(file.substr(0, file.find('.')), {{"-", "_"}});
}

absl::StatusOr<Kernel> OpenKernel(const std::string& image, const std::string& modules) {
  DISKFARM_ASSIGN_OR_RETURN(const MappedFile file, MappedFile::Open(image));
  Kernel kernel = {.image = fs::absolute(image)};
  std::optional<absl::string_view> release = ReleaseOfBzImage(file.bytes());
  if (!release && absl::StartsWith(file.bytes(), "\177ELF")) {
    release = file.After("Linux version ", kEndsOfAWord);
    kernel.is_user_mode = file.After("uml_dir=", kEndsOfAWord).has_value();
  }
  if (!release || release->empty() || release->size() > 64) {
    return absl::InvalidArgumentError(
        image + " is not a Linux kernel for x86: a bzImage, a vmlinux, or User Mode Linux");
  }
  kernel.release = std::string(*release);
  const fs::path usual = fs::path("lib/modules") / kernel.release;
  if (modules.empty()) {
    const fs::path above = fs::path(kernel.image).parent_path().parent_path();
    kernel.modules = FirstFolder({above / "lib/uml/modules" / kernel.release, above / usual,
                                  above / "usr" / usual, "/" / usual});
    return kernel;
  }
  const fs::path named = modules;
  kernel.modules =
      FirstFolder({named / usual, named / "usr" / usual, named / kernel.release, named});
  if (kernel.modules.empty()) return absl::InvalidArgumentError(modules + " is not a folder");
  return kernel;
}

absl::StatusOr<std::string> FindUserModeLinux() {
  std::string image = FindProgram("linux.uml");
  if (!image.empty()) return image;
  return absl::NotFoundError("linux.uml is not on the PATH; install the package user-mode-linux");
}

absl::StatusOr<std::string> FindKernelForQemu() {
  for (const fs::path& root : KernelRoots()) {
    std::string newest;
    std::error_code missing;
    for (const fs::directory_entry& entry : fs::directory_iterator(root / "boot", missing)) {
      const std::string path = entry.path();
      const std::string name = entry.path().filename();
      // Debian's kernel for clouds lacks 9p.
      if (absl::StartsWith(name, "vmlinuz-") && !absl::StrContains(name, "-cloud-") &&
          access(path.c_str(), R_OK) == 0 && strverscmp(path.c_str(), newest.c_str()) > 0) {
        newest = path;
      }
    }
    if (!newest.empty()) return newest;
  }
  return absl::NotFoundError(
      "/boot has no kernel that can be read; install the package linux-image-amd64, unpack its "
      "kernel into ~/.cache/diskfarm/kernel, or give --kernel");
}

absl::StatusOr<std::vector<std::string>> FindModules(const Kernel& kernel,
                                                     const std::vector<std::string>& names) {
  std::vector<std::string> files;
  if (kernel.modules.empty()) return files;
  ModuleIndex index(kernel.modules);
  for (const std::string& name : names) DISKFARM_RETURN_IF_ERROR(index.Add(name, files));
  return files;
}

}  // namespace diskfarm::guest
