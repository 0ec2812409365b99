#include "clients/guest/session/saved_disks.h"

#include <fcntl.h>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "base/files.h"
#include "base/status_macros.h"
#include "clients/guest/session/signals.h"
#include "proto/names.h"

namespace diskfarm::guest {
namespace {

constexpr absl::string_view kSavedMagic = "diskfarm saved disks ";
constexpr absl::string_view kSavedFirstLine = "diskfarm saved disks 1\n";

// A header with the most disks, each with a profile of its own, is the longest.
constexpr size_t kMaxRecordBytes = 8 << 20;

// What makes a disk like it, as a LUN of any target.
v1::Disk SettingsOf(const v1::Disk& disk) {
  v1::Disk settings;
  settings.set_name(IdOf(disk.name()));
  settings.set_size_bytes(disk.size_bytes());
  settings.set_block_size(disk.block_size());
  settings.set_physical_block_size(disk.physical_block_size());
  if (disk.profile_yaml().empty()) settings.set_profile(disk.profile());
  settings.set_profile_yaml(disk.profile_yaml());
  settings.set_write_cache(disk.write_cache());
  settings.set_write_cache_bytes(disk.write_cache_bytes());
  settings.set_removable(disk.removable());
  settings.set_read_only(disk.read_only());
  settings.set_queue_depth(disk.queue_depth());
  *settings.mutable_mode() = disk.mode();
  return settings;
}

// It goes on from where `file` stands.
GzipFile OpenGzip(const Fd& file, const char* mode) {
  return {gzdopen(fcntl(file.get(), F_DUPFD_CLOEXEC, 0), mode), gzclose};
}

bool WriteRecord(const GzipFile& records, const google::protobuf::Message& record) {
  const std::string bytes = record.SerializeAsString();
  const uint32_t length = htole32(bytes.size());
  return gzwrite(records.get(), &length, sizeof length) > 0 &&
         (bytes.empty() || gzwrite(records.get(), bytes.data(), bytes.size()) > 0);
}

absl::Status SaveBlocks(const Disk& disk, uint32_t index, const GzipFile& records,
                        const std::string& path) {
  v1::ReadDiskRequest request;
  request.set_name(disk.name());
  request.set_skip_unmapped(true);
  while (request.lba() < disk.info().blocks()) {
    DISKFARM_RETURN_IF_ERROR(CheckNoStopSignal());
    request.set_blocks(disk.info().blocks() - request.lba());
    DISKFARM_ASSIGN_OR_RETURN(auto part, disk.client().Call<v1::ReadDiskResponse>(request));
    request.set_lba(part.lba() + part.data().size() / disk.info().block_size());
    if (part.data().find_first_not_of('\0') == std::string::npos) continue;
    saved::Blocks blocks;
    blocks.set_disk(index);
    blocks.set_lba(part.lba());
    blocks.set_data(std::move(*part.mutable_data()));
    if (!WriteRecord(records, blocks)) return text::FileError("write", path);
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status SaveDisks(const std::vector<Disk>& disks, saved::Header header, const Fd& file,
                       const std::string& path) {
  std::vector<Disk> current;  // One may have been resized.
  for (const Disk& disk : disks) {
    DISKFARM_ASSIGN_OR_RETURN(Disk opened, Disk::Open(disk.client(), disk.name()));
    *header.add_disks() = SettingsOf(opened.info());
    current.push_back(std::move(opened));
  }
  if (write(file.get(), kSavedFirstLine.data(), kSavedFirstLine.size()) < 0)
    return text::FileError("write", path);
  GzipFile records = OpenGzip(file, "w1");  // The quickest compression.
  if (!WriteRecord(records, header)) return text::FileError("write", path);
  for (uint32_t i = 0; i < current.size(); ++i)
    DISKFARM_RETURN_IF_ERROR(SaveBlocks(current[i], i, records, path));
  const bool is_whole = WriteRecord(records, saved::Blocks()) && gzclose(records.release()) == Z_OK;
  return is_whole ? absl::OkStatus() : text::FileError("write", path);
}

absl::StatusOr<std::unique_ptr<SavedDisks>> SavedDisks::Open(const std::string& path) {
  const Fd file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  std::string line(kSavedFirstLine.size(), '\0');
  if (!file || read(file.get(), line.data(), line.size()) < 0) return text::FileError("read", path);
  if (!absl::StartsWith(line, kSavedMagic))
    return absl::InvalidArgumentError(path + " is not a file that --save has written");
  if (line != kSavedFirstLine)
    return absl::InvalidArgumentError(path +
                                      " was saved by a later version of diskfarm, or is damaged");
  std::unique_ptr<SavedDisks> saved(new SavedDisks(path, OpenGzip(file, "r")));
  if (gzdirect(saved->records_.get()) != 0 || !saved->ReadRecord(saved->header_) ||
      saved->header_.disks().empty())
    return saved->Damaged();
  return saved;
}

absl::Status SavedDisks::CopyTo(const std::vector<Disk>& disks) {
  for (saved::Blocks blocks; ReadRecord(blocks) && blocks.disk() < disks.size();) {
    DISKFARM_RETURN_IF_ERROR(CheckNoStopSignal());
    if (blocks.data().empty()) {
      // The checksum is at the very end.
      int error = Z_OK;
      const bool is_whole =
          gzgetc(records_.get()) < 0 && gzerror(records_.get(), &error) != nullptr && error == Z_OK;
      return is_whole ? absl::OkStatus() : Damaged();
    }
    const absl::Status written = disks[blocks.disk()].Write(blocks.lba(), blocks.data());
    if (absl::IsInvalidArgument(written) || absl::IsOutOfRange(written)) break;
    DISKFARM_RETURN_IF_ERROR(written);
  }
  return Damaged();
}

bool SavedDisks::ReadRecord(google::protobuf::Message& record) {
  uint32_t length = 0;
  if (gzread(records_.get(), &length, sizeof length) != sizeof length) return false;
  length = le32toh(length);
  if (length > kMaxRecordBytes) return false;
  std::string bytes(length, '\0');
  return gzread(records_.get(), bytes.data(), length) == static_cast<int>(length) &&
         record.ParseFromString(bytes);
}

absl::Status SavedDisks::Damaged() const {
  return absl::DataLossError(path_ + " is damaged, or was cut short");
}

}  // namespace diskfarm::guest
