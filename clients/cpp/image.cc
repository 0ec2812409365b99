#include "diskfarm/image.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "absl/strings/str_cat.h"
#include "base/files.h"
#include "base/status_macros.h"
#include "proto/methods.h"
#include "proto/names.h"

namespace diskfarm {
namespace {

// Runs of zeros are looked for in steps of this many blocks.
constexpr size_t kGrainBlocks = 128;

bool IsZero(absl::string_view bytes) {
  return bytes.find_first_not_of('\0') == absl::string_view::npos;
}

// Tells of the progress, and asks whether to go on.
using StepEnd = std::function<absl::Status(uint64_t done, uint64_t total)>;

StepEnd Watching(const Progress& progress, const Interruption& interruption) {
  return [&](uint64_t done, uint64_t total) {
    if (progress) progress(done, total);
    return interruption && done < total ? interruption() : absl::OkStatus();
  };
}

absl::Status CopyIn(const ImageFile& file, const Imported& to, const StepEnd& end_step) {
  const size_t block_size = to.disk.info().block_size();
  const size_t grain = kGrainBlocks * block_size;
  const uint64_t total = to.bytes + to.padding;
  uint64_t written = 0;  // Up to here the disk is right; zeros after it are unmapped in one go.
  const auto skip_to = [&](uint64_t offset) {
    return to.created || offset == written
               ? absl::OkStatus()
               : to.disk.Unmap(written / block_size, (offset - written) / block_size);
  };
  for (uint64_t offset = 0; offset < total;) {
    const off_t data_at = lseek(file.descriptor(), static_cast<off_t>(offset), SEEK_DATA);
    if (data_at < 0 ? errno == ENXIO : static_cast<uint64_t>(data_at) >= total) break;
    if (data_at > 0) offset = data_at / block_size * block_size;
    DISKFARM_ASSIGN_OR_RETURN(
        const std::string data,
        file.ReadAt(offset, std::min<uint64_t>(total - offset, kMaxDataBytes / grain * grain)));
    const absl::string_view view = data;
    for (size_t begin = 0; begin < view.size(); begin += grain) {
      size_t end = begin;
      while (end < view.size() && !IsZero(view.substr(end, grain)))
        end = std::min(end + grain, view.size());
      if (end == begin) continue;
      DISKFARM_RETURN_IF_ERROR(skip_to(offset + begin));
      DISKFARM_RETURN_IF_ERROR(
          to.disk.Write((offset + begin) / block_size, view.substr(begin, end - begin)));
      written = offset + end;
      begin = end;
    }
    offset += data.size();
    if (offset < total) DISKFARM_RETURN_IF_ERROR(end_step(offset, total));
  }
  DISKFARM_RETURN_IF_ERROR(skip_to(total));
  return end_step(total, total);
}

absl::Status WriteAll(int file, const std::string& path, absl::string_view data) {
  while (!data.empty()) {
    const ssize_t written = write(file, data.data(), data.size());
    if (written < 0) return text::FileError("write", path);
    data.remove_prefix(written);
  }
  return absl::OkStatus();
}

absl::Status WriteSparse(int file, const std::string& path, uint64_t offset,
                         absl::string_view data) {
  constexpr size_t kHoleBytes = 64 << 10;
  for (size_t at = 0; at < data.size(); at += kHoleBytes) {
    if (IsZero(data.substr(at, kHoleBytes))) continue;
    if (lseek(file, static_cast<off_t>(offset + at), SEEK_SET) < 0)
      return text::FileError("write", path);
    DISKFARM_RETURN_IF_ERROR(WriteAll(file, path, data.substr(at, kHoleBytes)));
  }
  return absl::OkStatus();
}

absl::Status CopyOut(const Disk& disk, int file, const std::string& path, bool sparse,
                     const StepEnd& end_step) {
  const v1::Disk& info = disk.info();
  if (sparse && ftruncate(file, static_cast<off_t>(info.size_bytes())) != 0)
    return text::FileError("write", path);
  v1::ReadDiskRequest request;
  request.set_name(disk.name());
  request.set_skip_unmapped(sparse);
  while (request.lba() < info.blocks()) {
    request.set_blocks(info.blocks() - request.lba());
    DISKFARM_ASSIGN_OR_RETURN(const auto part, disk.client().Call<v1::ReadDiskResponse>(request));
    DISKFARM_RETURN_IF_ERROR(
        sparse ? WriteSparse(file, path, part.lba() * info.block_size(), part.data())
               : WriteAll(file, path, part.data()));
    request.set_lba(part.lba() + part.data().size() / info.block_size());
    DISKFARM_RETURN_IF_ERROR(end_step(request.lba() * info.block_size(), info.size_bytes()));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Imported> ImportImage(const Client& client, const std::string& id,
                                     const std::string& path, v1::Disk settings,
                                     const Progress& progress) {
  DISKFARM_ASSIGN_OR_RETURN(ImageFile file, ImageFile::Open(path));
  DISKFARM_ASSIGN_OR_RETURN(const ImageFormat format, RecognizeImage(file));
  if (format.kind == ImageFormat::Kind::kFixedVhd) {
    file = WithoutVhdFooter(file);
  } else if (format.kind != ImageFormat::Kind::kRaw) {
    return format.Refuse(file);
  }
  return ImportRawImage(client, id, file, std::move(settings), progress);
}

absl::StatusOr<Imported> ImportRawImage(const Client& client, const std::string& id,
                                        const ImageFile& file, v1::Disk settings,
                                        const Progress& progress,
                                        const Interruption& interruption) {
  const uint64_t bytes = file.bytes();
  absl::StatusOr<Disk> disk = Disk::Open(client, id);
  const bool created = absl::IsNotFound(disk.status());
  if (disk.ok() && settings.ByteSizeLong() > 0) {
    if (settings.size_bytes() == 0) settings.set_size_bytes(disk->info().size_bytes());
    disk = Disk::Create(client, id, settings);  // Which succeeds only if they are the disk's own.
  } else if (created) {
    if (settings.size_bytes() == 0) settings.set_size_bytes(bytes);
    disk = Disk::Create(client, id, settings);
  }
  if (!disk.ok()) return disk.status();
  const v1::Disk& info = disk->info();
  const Imported imported = {
      *disk, bytes, (info.block_size() - bytes % info.block_size()) % info.block_size(), created};
  absl::Status status = bytes <= info.size_bytes()
                            ? CopyIn(file, imported, Watching(progress, interruption))
                            : absl::FailedPreconditionError(
                                  absl::StrCat(file.name(), " has ", bytes, " bytes, and disk ",
                                               IdOf(id), " only ", info.size_bytes()));
  if (status.ok()) return imported;
  if (created) disk->Delete().IgnoreError();
  if (created || bytes > info.size_bytes()) return status;
  return absl::Status(status.code(), absl::StrCat(status.message(), "; disk ", IdOf(id),
                                                  " may be partly overwritten"));
}

absl::Status ExportImage(const Disk& disk, const std::string& path, const Progress& progress,
                         const Interruption& interruption) {
  const StepEnd end_step = Watching(progress, interruption);
  if (path == "-")
    return CopyOut(disk, STDOUT_FILENO, "standard output", /*sparse=*/false, end_step);
  struct stat old {};
  const bool in_place = lstat(path.c_str(), &old) == 0 && !S_ISREG(old.st_mode);
  const std::string written = in_place ? path : absl::StrCat(path, ".", getpid(), ".tmp");
  const int file = open(written.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  if (file < 0) return text::FileError("write", path);
  struct stat opened {};
  absl::Status status =
      CopyOut(disk, file, path, fstat(file, &opened) == 0 && S_ISREG(opened.st_mode), end_step);
  if (close(file) != 0) status.Update(text::FileError("write", path));
  if (in_place) return status;
  if (status.ok() && rename(written.c_str(), path.c_str()) != 0)
    status = text::FileError("write", path);
  if (!status.ok()) unlink(written.c_str());
  return status;
}

}  // namespace diskfarm
