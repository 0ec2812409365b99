#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "diskfarm/client.h"
#include "diskfarm/v1/commands.pb.h"

namespace diskfarm {

// Writes submissions to an Attach stream in their order, on a thread of its own. A server may stop
// reading, as it does at a silent port, and the caller may be the one who is to end that.
class SubmissionWriter {
 public:
  // The stream must outlive it.
  explicit SubmissionWriter(Stream& stream) : stream_(stream), thread_([this] { Run(); }) {}
  ~SubmissionWriter() { Stop(); }

  // Returns once it is written, so that it is ahead of the caller's next call. If the server does
  // not read, it returns soon, unless 64 MiB are unsent. After Stop(), the submission is dropped.
  void Send(v1::Submission submission);
  // Closes the stream's sending side after all that is unsent.
  void Close();
  // For when the stream has ended. Once it returns, the stream is written to no more.
  void Stop();

 private:
  enum class State { kOpen, kClosing, kStopped };

  void Run();

  Stream& stream_;
  std::mutex mutex_;
  std::condition_variable changed_;
  State state_ = State::kOpen;
  std::deque<v1::AttachRequest> unsent_;
  size_t unsent_bytes_ = 0;
  std::thread thread_;
};

}  // namespace diskfarm
