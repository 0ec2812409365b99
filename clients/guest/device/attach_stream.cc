#include "clients/guest/device/attach_stream.h"

#include "proto/methods.h"

namespace diskfarm::guest {
namespace {

// How long a farm has to confirm a nexus loss.
constexpr std::chrono::seconds kClosingTime(10);

}  // namespace

AttachStream::AttachStream(PollLoop& loop, const Client& client, const v1::AttachRequest& first,
                           Listener listener)
    : loop_(loop),
      listener_(std::make_shared<Listener>(std::move(listener))),
      stream_(client.Open(first)),
      writer_([this] { Write(); }),
      reader_([this] { Read(); }) {}

AttachStream::~AttachStream() {
  {
    const std::lock_guard lock(mutex_);
    closing_ = true;
  }
  has_work_.notify_one();
  if (finished_.get_future().wait_for(kClosingTime) != std::future_status::ready) stream_->Cancel();
  reader_.join();
}

void AttachStream::Submit(v1::Submission submission) {
  unflushed_.push_back(std::move(submission));
}

void AttachStream::Flush() {
  if (unflushed_.empty()) return;
  {
    const std::lock_guard lock(mutex_);
    std::move(unflushed_.begin(), unflushed_.end(), std::back_inserter(unsent_));
  }
  unflushed_.clear();
  has_work_.notify_one();
}

void AttachStream::Write() {
  // A batch of short commands then stays under the limit on its number of submissions.
  constexpr size_t kSubmissionBytes = 128;
  while (true) {
    v1::AttachRequest batch;
    size_t bytes = 0;
    std::unique_lock lock(mutex_);
    has_work_.wait(lock, [this] { return closing_ || has_ended_ || !unsent_.empty(); });
    if (has_ended_) return;
    if (closing_) break;
    for (; !unsent_.empty(); unsent_.pop_front()) {
      const size_t more = kSubmissionBytes + unsent_.front().command().data_out().size();
      if (bytes + more > kMaxBatchBytes) break;
      bytes += more;
      *batch.add_submissions() = std::move(unsent_.front());
    }
    lock.unlock();
    if (bytes > kLongMessageBytes) {
      v1::AttachRequest announcement;
      announcement.set_next_message_bytes(bytes);
      stream_->Write(announcement);
    }
    stream_->Write(batch);  // The reader reports a failure.
  }
  stream_->CloseWrites();
}

void AttachStream::Read() {
  const std::weak_ptr<const Listener> weak = listener_;
  for (auto response = std::make_shared<v1::AttachResponse>(); stream_->Read(*response);
       response = std::make_shared<v1::AttachResponse>()) {
    loop_.Post([weak, response] {
      if (const auto listener = weak.lock()) listener->on_response(*response);
    });
  }
  {
    const std::lock_guard lock(mutex_);
    has_ended_ = true;
  }
  has_work_.notify_one();
  writer_.join();
  loop_.Post([weak, status = stream_->Finish()] {
    if (const auto listener = weak.lock()) listener->on_end(status);
  });
  finished_.set_value();
}

}  // namespace diskfarm::guest
