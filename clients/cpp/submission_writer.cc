#include "submission_writer.h"

#include "proto/methods.h"

namespace diskfarm {
namespace {

constexpr size_t kMostUnsentBytes = 64 << 20;
constexpr std::chrono::milliseconds kPatience(100);

}  // namespace

void SubmissionWriter::Send(v1::Submission submission) {
  v1::AttachRequest request;
  *request.add_submissions() = std::move(submission);
  std::unique_lock lock(mutex_);
  changed_.wait(lock,
                [this] { return unsent_bytes_ < kMostUnsentBytes || state_ != State::kOpen; });
  if (state_ != State::kOpen) return;
  const bool is_backed_up = unsent_bytes_ > 0;
  unsent_bytes_ += request.ByteSizeLong();
  unsent_.push_back(std::move(request));
  changed_.notify_all();
  if (!is_backed_up) changed_.wait_for(lock, kPatience, [this] { return unsent_bytes_ == 0; });
}

void SubmissionWriter::Close() {
  const std::lock_guard lock(mutex_);
  if (state_ == State::kOpen) state_ = State::kClosing;
  changed_.notify_all();
}

void SubmissionWriter::Stop() {
  {
    const std::lock_guard lock(mutex_);
    state_ = State::kStopped;
    changed_.notify_all();
  }
  if (thread_.joinable()) thread_.join();
}

void SubmissionWriter::Run() {
  while (true) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return !unsent_.empty() || state_ != State::kOpen; });
    if (state_ == State::kStopped) return;
    if (unsent_.empty()) break;
    const v1::AttachRequest request = std::move(unsent_.front());
    unsent_.pop_front();
    lock.unlock();
    const size_t bytes = request.ByteSizeLong();
    if (bytes > kLongMessageBytes) {
      v1::AttachRequest announcement;
      announcement.set_next_message_bytes(bytes);
      stream_.Write(announcement);
    }
    stream_.Write(request);
    lock.lock();
    unsent_bytes_ -= bytes;
    changed_.notify_all();
  }
  stream_.CloseWrites();
}

}  // namespace diskfarm
