#pragma once

#include "clients/guest/link/fd.h"
#include "diskfarm/image_file.h"

namespace diskfarm::image {

// A sparse file without a name, so that nothing is left however the process ends.
class ScratchFile {
 public:
  static absl::StatusOr<ScratchFile> Create();
  // For the error of another program that could not write to one.
  static std::string Advice();

  int descriptor() const { return file_.get(); }
  uint64_t appended() const { return appended_; }

  // Zeros become holes.
  absl::Status Append(absl::string_view data);
  // With what was appended, or else what was written through the descriptor.
  absl::StatusOr<ImageFile> Finish(std::string name) const;

 private:
  explicit ScratchFile(guest::Fd file) : file_(std::move(file)) {}

  guest::Fd file_;
  uint64_t appended_ = 0;
};

}  // namespace diskfarm::image
