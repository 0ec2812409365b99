#include "server/grpc/nexus_stream.h"

#include <deque>

#include "base/status_macros.h"
#include "proto/methods.h"
#include "server/convert.h"
#include "server/grpc/command_messages.h"

namespace diskfarm::server {
namespace {

constexpr size_t kMaxSubmissions = 65536;
// What a result is counted as besides its data: more than the largest needs.
constexpr size_t kResultBytes = 512;
// One turn's share of the loop. Sending this early also lets the caller work meanwhile.
constexpr size_t kTurnBytes = 256 << 10;

absl::Status ValidateBatch(const v1::AttachRequest& batch) {
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("submissions", batch.submissions_size(), kMaxSubmissions));
  for (const v1::Submission& it : batch.submissions()) {
    if (it.work_case() == v1::Submission::WORK_NOT_SET)
      return BadField("submissions", "each needs a command or a function");
    DISKFARM_RETURN_IF_ERROR(it.has_command() ? Validate(it.command()) : Validate(it.function()));
  }
  return absl::OkStatus();
}

// Lives on its disk's loop.
class NexusStream : public std::enable_shared_from_this<NexusStream> {
 public:
  NexusStream(HostedDisk& disk, std::shared_ptr<Call> call)
      : disk_(disk.shared_from_this()), call_(std::move(call)) {}

  absl::Status Start(const v1::AttachRequest& first) {
    DISKFARM_RETURN_IF_ERROR(ValidateBatch(first));
    DISKFARM_ASSIGN_OR_RETURN(nexus_,
                              AttachTo(*disk_, first.initiator(), [self = shared_from_this()] {
                                self->lost_ = true;
                                self->ContinueSoon();
                              }));
    call_->OnCancel([self = shared_from_this()] { self->Post([self] { self->Abandon(); }); });
    batch_ = first;
    unsent_.emplace_back();
    Continue();
    return absl::OkStatus();
  }

 private:
  struct Outgoing {
    v1::AttachResponse message;
    size_t bytes = 0;
  };

  void Post(Callback<> work) { disk_->loop().Post(std::move(work)); }

  storage::MemoryBudget& budget() const { return disk_->target().budget; }
  bool Takes() const { return !reading_ && !ending_ && !awaits_storage_; }

  // Holds the next command back while storage is behind. Each wait earns one command its turn.
  bool AwaitStorage() {
    if (std::exchange(has_waited_, false) || !batch_.submissions(next_).has_command() ||
        !budget().in_flight.MustWait())
      return false;
    awaits_storage_ = true;
    budget().in_flight.AfterWait([self = shared_from_this()]() mutable {
      Loop& loop = self->disk_->loop();
      loop.Post([self = std::move(self)] {
        self->awaits_storage_ = false;
        self->has_waited_ = true;
        self->Continue();
      });
    });
    return true;
  }

  void ContinueSoon() {
    if (!std::exchange(will_continue_, true))
      Post([self = shared_from_this()] { self->Continue(); });
  }

  void Continue() {
    will_continue_ = true;
    const size_t limit = UnsentLimit(budget());
    const size_t until = std::min(unsent_bytes_ + kTurnBytes, limit);
    while (Takes() && next_ < batch_.submissions_size() && unsent_bytes_ < until &&
           !AwaitStorage()) {
      Submit(batch_.submissions(next_++));
    }
    will_continue_ = false;
    unsent_memory_ = budget().replies.Take(unsent_bytes_);
    if (Takes() && unsent_bytes_ < limit)
      next_ < batch_.submissions_size() ? ContinueSoon() : ReadBatch();
    if (writing_) return;
    if (!unsent_.empty()) return SendBatch();
    if (!lost_) return;
    call_->Finish(ending_.value_or(disk_->running() ? absl::AbortedError("the nexus was lost")
                                                    : disk_->Gone()));
  }

  void Submit(const v1::Submission& submission) {
    if (submission.has_function()) {
      return nexus_->Manage(
          ToTmf(*disk_, submission.function()),
          [self = shared_from_this(), id = submission.id()](engine::TmfResult result) {
            *self->AddCompletion(id, 0).mutable_function() = ToResult(result);
          });
    }
    engine::Command command = ToCommand(*disk_, submission.command());
    command.on_end = [self = shared_from_this(), id = submission.id(),
                      buffers =
                          Buffers(submission.command())](const engine::Completion& completion) {
      FillResult(completion, buffers,
                 *self->AddCompletion(id, completion.data.size()).mutable_command());
    };
    SubmitCounted(disk_->target(), *nexus_, std::move(command));
  }

  v1::Completion& AddCompletion(uint64_t id, size_t data_bytes) {
    const size_t bytes = kResultBytes + data_bytes;
    if (unsent_.empty() || unsent_.back().bytes + bytes > kMaxBatchBytes) unsent_.emplace_back();
    unsent_.back().bytes += bytes;
    unsent_bytes_ += bytes;
    ContinueSoon();
    v1::Completion& completion = *unsent_.back().message.add_completions();
    completion.set_id(id);
    return completion;
  }

  void ReadBatch() {
    if (lost_) return;  // Or a busy client would always have an answer to come, and never hear.
    reading_ = true;
    call_->Read(batch_, [self = shared_from_this()](const absl::Status& read) {
      self->Post([self, status = read.ok() ? ValidateBatch(self->batch_) : read] {
        self->reading_ = false;
        self->next_ = 0;
        if (!status.ok()) self->End(absl::IsOutOfRange(status) ? absl::OkStatus() : status);
        self->Continue();
      });
    });
  }

  void SendBatch() {
    writing_ = true;
    const Outgoing outgoing = std::move(unsent_.front());
    unsent_.pop_front();
    call_->Write(outgoing.message, [self = shared_from_this(), bytes = outgoing.bytes](bool sent) {
      self->Post([self, bytes, sent] {
        if (!sent) return self->Abandon();
        self->writing_ = false;
        self->unsent_bytes_ -= bytes;
        self->Continue();
      });
    });
  }

  void End(const absl::Status& status) {
    if (!ending_) ending_ = status;
    nexus_->Detach();
  }

  // The caller is gone, so nothing more is sent.
  void Abandon() {
    writing_ = true;
    End(absl::CancelledError());
    call_->Finish(absl::CancelledError());
  }

  const std::shared_ptr<HostedDisk> disk_;
  const std::shared_ptr<Call> call_;
  std::shared_ptr<engine::Nexus> nexus_;
  v1::AttachRequest batch_;  // The transport's while a read runs.
  int next_ = 0;
  std::deque<Outgoing> unsent_;
  size_t unsent_bytes_ = 0;
  storage::Allowance::Charge unsent_memory_;
  bool awaits_storage_ = false;
  bool has_waited_ = false;
  bool reading_ = false;
  bool writing_ = false;
  bool will_continue_ = false;
  bool lost_ = false;
  std::optional<absl::Status> ending_;
};

}  // namespace

void ServeNexus(HostedDisk& disk, const v1::AttachRequest& first,
                const Reply<v1::AttachResponse>& reply) {
  const absl::Status status = std::make_shared<NexusStream>(disk, reply.call)->Start(first);
  if (!status.ok()) reply(status);
}

}  // namespace diskfarm::server
