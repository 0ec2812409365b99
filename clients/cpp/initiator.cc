#include "diskfarm/initiator.h"

#include <map>
#include <mutex>
#include <thread>

#include "absl/functional/any_invocable.h"
#include "diskfarm/v1/controls.pb.h"
#include "submission_writer.h"

namespace diskfarm {

class Initiator::Nexus {
 public:
  Nexus(const Client& client, const v1::AttachRequest& first)
      : client_(client),
        first_(first),
        timeout_(client.options().timeout),
        stream_(client.Open(first)),
        writer_(*stream_),
        reader_([this] { Read(); }) {}

  // Waits for the server to have seen the loss, so that what the caller does next comes after it.
  ~Nexus() {
    if (HasUnanswered() && DetachAtSilentPort()) stream_->Cancel();
    writer_.Close();
    if (!Pending<bool>(ended_.get_future(), timeout_).Get().ok()) stream_->Cancel();
    reader_.join();
  }

  absl::Status AwaitAttached() {
    absl::Status status = Pending<bool>(attached_.get_future(), timeout_).Get().status();
    if (!status.ok()) stream_->Cancel();
    return status;
  }

  template <typename Result>
  Pending<Result> Submit(v1::Submission submission,
                         const Result& (v1::Completion::*result)() const) {
    std::promise<absl::StatusOr<Result>> promise;
    Pending<Result> pending(promise.get_future(), timeout_);
    const std::lock_guard submitting(submit_mutex_);
    if (finished_) {
      promise.set_value(failure_);
      return pending;
    }
    submission.set_id(++last_id_);
    {
      const std::lock_guard lock(waiting_mutex_);
      waiting_[last_id_] = [promise = std::move(promise),
                            result](const absl::StatusOr<v1::Completion>& ended) mutable {
        promise.set_value(ended.ok() ? absl::StatusOr<Result>(((*ended).*result)())
                                     : ended.status());
      };
    }
    writer_.Send(std::move(submission));  // The reader reports a failure.
    return pending;
  }

 private:
  bool HasUnanswered() {
    const std::lock_guard lock(waiting_mutex_);
    return !waiting_.empty();
  }

  // There, the stream's end would be stuck behind the commands that wait.
  bool DetachAtSilentPort() const {
    v1::ListPortsRequest list;
    list.set_disk(first_.disk());
    const auto listed = client_.Call<v1::ListPortsResponse>(list);
    const int port = static_cast<int>(std::max(first_.initiator().port(), 1U));
    if (!listed.ok() || port > listed->ports_size() || !listed->ports(port - 1).silent())
      return false;
    v1::DetachInitiatorRequest detach;
    detach.set_disk(first_.disk());
    detach.set_initiator(first_.initiator().name());
    detach.set_port(port);
    return client_.Do(detach).ok();
  }

  void Read() {
    bool attached = false;
    for (v1::AttachResponse response; stream_->Read(response);) {
      if (!std::exchange(attached, true)) attached_.set_value(true);
      const std::lock_guard lock(waiting_mutex_);
      for (v1::Completion& completion : *response.mutable_completions()) {
        if (auto waiter = waiting_.extract(completion.id())) waiter.mapped()(std::move(completion));
      }
    }
    writer_.Stop();
    const std::scoped_lock lock(submit_mutex_, waiting_mutex_);
    finished_ = true;
    failure_ = stream_->Finish();
    failure_.Update(absl::AbortedError("the nexus is closed"));
    if (!attached) attached_.set_value(failure_);
    for (auto& [id, waiter] : std::exchange(waiting_, {})) waiter(failure_);
    ended_.set_value(true);
  }

  const Client client_;
  const v1::AttachRequest first_;
  const std::chrono::nanoseconds timeout_;
  const std::unique_ptr<Stream> stream_;
  std::promise<absl::StatusOr<bool>> attached_;
  std::promise<absl::StatusOr<bool>> ended_;
  SubmissionWriter writer_;
  std::mutex submit_mutex_;
  uint64_t last_id_ = 0;
  bool finished_ = false;
  absl::Status failure_;
  std::mutex waiting_mutex_;
  std::map<uint64_t, absl::AnyInvocable<void(const absl::StatusOr<v1::Completion>&)>> waiting_;
  std::thread reader_;
};

Initiator::Initiator(std::unique_ptr<Nexus> nexus) : nexus_(std::move(nexus)) {}
Initiator::Initiator(Initiator&& other) noexcept = default;
Initiator& Initiator::operator=(Initiator&& other) noexcept = default;
Initiator::~Initiator() = default;

absl::StatusOr<Initiator> Initiator::Attach(const Client& client, const std::string& disk,
                                            const v1::Initiator& who) {
  v1::AttachRequest first;
  first.set_disk(disk);
  *first.mutable_initiator() = who;
  auto nexus = std::make_unique<Nexus>(client, first);
  if (absl::Status status = nexus->AwaitAttached(); !status.ok()) return status;
  return Initiator(std::move(nexus));
}

Pending<v1::CommandResult> Initiator::Start(const scsi::Command& command) {
  v1::Submission submission;
  *submission.mutable_command() = command.proto;
  return nexus_->Submit(std::move(submission), &v1::Completion::command);
}

Pending<v1::FunctionResult> Initiator::Start(const v1::TaskManagement& function) {
  v1::Submission submission;
  *submission.mutable_function() = function;
  return nexus_->Submit(std::move(submission), &v1::Completion::function);
}

absl::StatusOr<v1::FunctionResult> Initiator::Manage(v1::Function function,
                                                     std::optional<uint64_t> tag) {
  v1::TaskManagement request;
  request.set_function(function);
  if (tag) request.set_tag(*tag);
  return Start(request).Get();
}

}  // namespace diskfarm
