#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace diskfarm::storage {

// The version of docs/design/storage.md's format that this build writes.
inline constexpr int kFormatVersion = 2;

// A farm's folder, locked against other processes for as long as this object lives.
class DataFolder {
 public:
  // Creates the folder if it is missing. A folder in a newer format is refused untouched. One in
  // an older format is marked as in this one, so that no older release opens it half migrated.
  static absl::StatusOr<std::unique_ptr<DataFolder>> Claim(const std::string& path);

  DataFolder(const DataFolder&) = delete;
  DataFolder& operator=(const DataFolder&) = delete;
  ~DataFolder();

  std::string database_path() const { return path_ + "/rocksdb"; }

 private:
  DataFolder(std::string path, int descriptor) : path_(std::move(path)), descriptor_(descriptor) {}

  absl::Status CheckOrWriteFormat() const;
  absl::Status WriteFormat() const;

  const std::string path_;
  const int descriptor_;
};

}  // namespace diskfarm::storage
