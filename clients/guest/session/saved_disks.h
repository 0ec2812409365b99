// The file that keeps a run's disks.
#pragma once

#include <zlib.h>

#include "clients/guest/link/fd.h"
#include "diskfarm/disk.h"
#include "session/saved.pb.h"

namespace diskfarm::guest {

using GzipFile = std::unique_ptr<gzFile_s, int (*)(gzFile)>;

// Writes the disks as they now are. `header` lacks them. `path` is for errors.
absl::Status SaveDisks(const std::vector<Disk>& disks, saved::Header header, const Fd& file,
                       const std::string& path);

// Reads such a file. One that is damaged, or of a later version, is refused.
class SavedDisks {
 public:
  static absl::StatusOr<std::unique_ptr<SavedDisks>> Open(const std::string& path);

  const saved::Header& header() const { return header_; }
  // Copies the blocks to fresh disks with the header's settings.
  absl::Status CopyTo(const std::vector<Disk>& disks);

 private:
  SavedDisks(std::string path, GzipFile records)
      : path_(std::move(path)), records_(std::move(records)) {}
  bool ReadRecord(google::protobuf::Message& record);
  absl::Status Damaged() const;

  const std::string path_;
  const GzipFile records_;
  saved::Header header_;
};

}  // namespace diskfarm::guest
