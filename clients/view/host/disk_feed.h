#pragma once

#include <condition_variable>
#include <deque>
#include <thread>

#include "clients/view/host/thinning.h"
#include "diskfarm/client.h"

namespace diskfarm::view {

// Follows one incarnation of a disk, and keeps its latest events for the pages that ask. The farm's
// own trace is so short that a busy disk would overwrite a failure between two looks. Thread-safe.
class DiskFeed {
 public:
  static constexpr size_t kMaxKeptEvents = 40'000;

  DiskFeed(Client client, const v1::DiskStatus& disk);
  ~DiskFeed();

  uint64_t incarnation() const { return incarnation_; }

  // Adds the events after `after` to `view`, with their late hits, `through` and `thinned`. First
  // it waits a moment for event `wanted`, and follows anew if the stream has broken.
  void Read(uint64_t after, uint64_t wanted, DiskView& view);

 private:
  // What was kept of the events up to a sequence number, since the batch before.
  struct Batch {
    uint64_t through = 0;
    DiskView kept;
    bool was_read = false;  // Then it does not grow.
  };

  void Follow();
  void Add(v1::Trace& trace);

  const Client client_;
  const std::string disk_;
  const uint64_t incarnation_;

  std::mutex mutex_;  // Guards the rest.
  std::condition_variable progressed_;
  std::unique_ptr<Stream> stream_;
  std::thread thread_;
  bool is_following_ = false;
  Thinning thinning_;
  std::deque<Batch> batches_;
  size_t kept_ = 0;  // Events and batches.
  uint64_t through_ = 0;
};

}  // namespace diskfarm::view
