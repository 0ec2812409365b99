#pragma once

#include <condition_variable>
#include <deque>
#include <future>
#include <thread>

#include "clients/guest/link/poll_loop.h"
#include "diskfarm/client.h"
#include "diskfarm/v1/commands.pb.h"

namespace diskfarm::guest {

// One Attach stream, for a loop that must not wait for the farm.
class AttachStream {
 public:
  // Both run on the loop, and not after the stream is destroyed. Either may destroy it.
  struct Listener {
    std::function<void(v1::AttachResponse&)> on_response;
    std::function<void(const absl::Status&)> on_end;
  };

  AttachStream(PollLoop& loop, const Client& client, const v1::AttachRequest& first,
               Listener listener);
  // Nexus loss. It waits for the farm to have seen that, so that no command lands afterwards.
  ~AttachStream();

  // What is submitted is sent by the next Flush(), in as few batches as fit.
  void Submit(v1::Submission submission);
  void Flush();

 private:
  void Write();
  void Read();

  PollLoop& loop_;
  const std::shared_ptr<const Listener> listener_;
  const std::unique_ptr<Stream> stream_;
  std::vector<v1::Submission> unflushed_;
  std::mutex mutex_;
  std::condition_variable has_work_;
  std::deque<v1::Submission> unsent_;  // Guarded by `mutex_`, as are the next two.
  bool closing_ = false;
  bool has_ended_ = false;
  std::promise<void> finished_;
  std::thread writer_;
  std::thread reader_;
};

}  // namespace diskfarm::guest
