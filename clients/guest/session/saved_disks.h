// The file that keeps a run's disks.
#pragma once

#include <google/protobuf/io/gzip_stream.h>
#include <google/protobuf/io/zero_copy_stream_impl.h>

#include "clients/guest/link/fd.h"
#include "diskfarm/disk.h"
#include "session/saved.pb.h"

namespace diskfarm::guest {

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
  SavedDisks(std::string path, Fd file);
  bool ReadRecord(google::protobuf::Message& record);
  absl::Status Damaged() const;

  const std::string path_;
  const Fd file_;
  google::protobuf::io::FileInputStream compressed_;
  google::protobuf::io::GzipInputStream records_;
  saved::Header header_;
};

}  // namespace diskfarm::guest
