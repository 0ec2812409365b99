#pragma once

#include "clients/guest/session/janitor.h"

namespace diskfarm::guest {

// A file for a run's result. It is made first, so that a wrong path costs no run, and it takes the
// place of any old one only once it is whole. A device or a pipe is written as it is.
class NewFile {
 public:
  static absl::StatusOr<NewFile> Create(const std::string& path, Janitor& janitor);

  const std::string& path() const { return path_; }
  const Fd& file() const { return file_; }
  absl::Status Commit() const;

 private:
  NewFile(std::string path, std::string draft, Fd file)
      : path_(std::move(path)), draft_(std::move(draft)), file_(std::move(file)) {}

  std::string path_;
  std::string draft_;  // Empty if it is written in place.
  Fd file_;
};

}  // namespace diskfarm::guest
