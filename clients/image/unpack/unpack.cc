#include "clients/image/unpack/unpack.h"

#include <fcntl.h>

#include "absl/strings/str_cat.h"
#include "base/files.h"
#include "base/status_macros.h"
#include "clients/image/unpack/containers.h"
#include "clients/image/unpack/decompress.h"
#include "clients/image/unpack/qemu_img.h"
#include "clients/image/unpack/scratch_file.h"

namespace diskfarm::image {
namespace {

using Kind = ImageFormat::Kind;

constexpr int kMostCompressions = 3;

// A pipe, or the rest of a file that was partly read, is saved first, since formats are known by
// both their ends.
absl::StatusOr<ImageFile> OpenOrSave(const std::string& path, const UnpackOptions& options) {
  const std::string name = path == "-" ? "standard input" : path;
  guest::Fd source(path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!source) return text::FileError("read", name);
  if (isatty(source.get()) != 0)
    return absl::InvalidArgumentError(name + " is a terminal, not an image");
  if (lseek(source.get(), 0, SEEK_CUR) == 0)
    return ImageFile::Adopt(fcntl(source.get(), F_DUPFD_CLOEXEC, 0), name);
  DISKFARM_ASSIGN_OR_RETURN(ScratchFile saved, ScratchFile::Create());
  std::string buffer(1 << 20, '\0');
  for (ssize_t got = 0; (got = read(source.get(), buffer.data(), buffer.size())) != 0;) {
    if (got < 0) return text::FileError("read", name);
    DISKFARM_RETURN_IF_ERROR(saved.Append(absl::string_view(buffer).substr(0, got)));
    options.on_progress("reading", saved.appended(), 0);
  }
  return saved.Finish(name);
}

absl::Status WithRawAdvice(const absl::Status& error) {
  return {error.code(),
          absl::StrCat(error.message(), " (--format raw takes its bytes as they are)")};
}

// `path` is empty unless `file` is the very file that the user has named.
absl::StatusOr<ImageFile> FromContainer(const ImageFile& file, const ImageFormat& format,
                                        const std::string& path, const UnpackOptions& options) {
  DISKFARM_ASSIGN_OR_RETURN(const std::string other, InspectContainer(file, format));
  if (!other.empty() && (!options.follows_names || path.empty())) {
    return absl::InvalidArgumentError(absl::StrCat(
        file.name(), " is ", format.description, " that names ", other, ", which is not read; ",
        path.empty() ? "save it unpacked beside that, and " : "if you trust the image, ",
        "import it with --follow-backing"));
  }
  const std::string program = guest::FindProgram("qemu-img");
  if (program.empty()) {
    return absl::FailedPreconditionError(absl::StrCat(
        file.name(), " is ", format.description,
        ", and qemu-img, which converts it, is not installed; Debian has it in qemu-utils"));
  }
  const Conversion conversion = {program, file, format.codec, other.empty() ? "" : path};
  return Convert(conversion, [&](uint64_t done, uint64_t total) {
    options.on_progress("converting", done, total);
  });
}

}  // namespace

absl::StatusOr<ImageFile> Unpack(const std::string& path, const UnpackOptions& options) {
  DISKFARM_ASSIGN_OR_RETURN(ImageFile file, OpenOrSave(path, options));
  if (options.is_raw) return file;
  DISKFARM_ASSIGN_OR_RETURN(ImageFormat format, RecognizeImage(file));
  std::string layers;  // Such as ", compressed with xz".
  for (int count = 0; format.kind == Kind::kCompressed; ++count) {
    if (count == kMostCompressions) {
      return absl::InvalidArgumentError(
          absl::StrCat(file.name(), " is compressed over ", kMostCompressions, " times"));
    }
    absl::StatusOr<ImageFile> inside = Decompress(file, format.codec, options);
    if (absl::IsDataLoss(inside.status())) return WithRawAdvice(inside.status());
    DISKFARM_ASSIGN_OR_RETURN(file, std::move(inside));
    layers = absl::StrCat(", ", format.description, layers);
    DISKFARM_ASSIGN_OR_RETURN(format, RecognizeImage(file));
  }
  if (format.kind == Kind::kRaw && layers.empty()) return file;
  const std::string description = format.description + layers;
  options.on_note(absl::StrCat(file.name(), " is ", description, "."));
  if (format.kind == Kind::kRaw) return file;
  if (format.kind == Kind::kFixedVhd) return WithoutVhdFooter(file);
  format.description = description.c_str();
  if (format.kind == Kind::kOther) return WithRawAdvice(format.Refuse(file));
  // What comes out is a disk, whatever its guest has written at its start.
  return FromContainer(file, format, layers.empty() && path != "-" ? path : "", options);
}

}  // namespace diskfarm::image
