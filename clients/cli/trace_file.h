#pragma once

#include <condition_variable>
#include <thread>

#include "clients/guest/session/new_file.h"
#include "diskfarm/disk.h"

namespace diskfarm::cli {

// Keeps all the events of some disks from now on, as the lines of `diskfarm trace --json` with each
// one's disk.
class TraceFile {
 public:
  static absl::StatusOr<std::unique_ptr<TraceFile>> Start(guest::NewFile file,
                                                          const std::vector<Disk>& disks);
  ~TraceFile();

  // Waits for the events up to now, and puts the file in its place.
  absl::Status Finish();

 private:
  struct Follower {
    Disk disk;
    std::unique_ptr<Stream> stream;
    uint64_t last_event = 0;  // Guarded by `mutex_`, as is the next.
    bool has_ended = false;
    std::thread thread;
  };

  explicit TraceFile(guest::NewFile file) : file_(std::move(file)) {}
  void Follow(Follower& follower);
  void StopFollowing();

  const guest::NewFile file_;
  std::vector<std::unique_ptr<Follower>> followers_;
  std::mutex mutex_;
  std::condition_variable progressed_;
  absl::Status written_;  // Guarded by `mutex_`.
};

}  // namespace diskfarm::cli
