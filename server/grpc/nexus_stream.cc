#include "server/grpc/nexus_stream.h"

#include <list>

#include "base/status_macros.h"
#include "proto/methods.h"
#include "server/codec/convert.h"
#include "server/grpc/command_messages.h"
#include "server/grpc/request_room.h"
#include "server/grpc/silent_port.h"
#include "server/grpc/unit_news.h"

namespace diskfarm::server {
namespace {

constexpr size_t kMaxSubmissions = 65536;
// What a result is counted as besides its data: more than the largest needs.
constexpr size_t kResultBytes = 512;
// What a submission is counted as while it waits, besides its data.
constexpr size_t kSubmissionBytes = 256;
// A message keeps its memory for the next, unless it has more.
constexpr size_t kMostKeptBatchBytes = 64 << 10;

size_t MemoryOf(const v1::AttachRequest& batch) {
  size_t bytes = 0;
  for (const v1::Submission& it : batch.submissions())
    bytes += kSubmissionBytes + it.command().data_out().size();
  return bytes;
}

absl::Status ValidateBatch(const v1::AttachRequest& batch) {
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("submissions", batch.submissions_size(), kMaxSubmissions));
  for (const v1::Submission& it : batch.submissions()) {
    if (it.work_case() == v1::Submission::WORK_NOT_SET)
      return BadField("submissions", "each needs a command or a function");
    DISKFARM_RETURN_IF_ERROR(it.has_command() ? Validate(it.command()) : Validate(it.function()));
  }
  return absl::OkStatus();
}

// Lives in its disk's lane.
class NexusStream : public std::enable_shared_from_this<NexusStream> {
 public:
  NexusStream(HostedDisk& disk, std::shared_ptr<Call> call)
      : disk_(disk.shared_from_this()), call_(std::move(call)), flow_(disk.target().NewFlow()) {}

  absl::Status Start(const v1::AttachRequest& first) {
    DISKFARM_RETURN_IF_ERROR(ValidateBatch(first));
    const auto on_lost = [self = shared_from_this()] { self->OnLost(); };
    DISKFARM_ASSIGN_OR_RETURN(nexus_,
                              AttachTo(*disk_, first.initiator(), on_lost, first.shares_power()));
    call_->OnCancel([self = shared_from_this()] { self->Post([self] { self->Abandon(); }); });
    link_ = &disk_->target().link(nexus_->name().port);
    link_watch_ = link_->Watch([weak = weak_from_this()] {
      if (const std::shared_ptr<NexusStream> self = weak.lock()) self->FollowLink();
    });
    tells_of_silence_ = first.watch_silence();
    batch_ = first;
    BeginBatch();
    unsent_.emplace_back();
    if (first.watch_units()) WatchUnits();
    Continue();
    return absl::OkStatus();
  }

 private:
  struct Outgoing {
    v1::AttachResponse message;
    size_t bytes = 0;
  };

  void Post(Callback<> work) { disk_->lane().Post(std::move(work)); }

  void WatchUnits() {
    Outgoing& first = unsent_.front();
    for (const uint32_t lun : disk_->unit().target().Luns())
      AddUnitChange(lun, v1::UNIT_EVENT_PRESENT, first.message);
    first.bytes = first.message.units_size() * UnitNews::kBytesOfALun;
    flow_.NoteQueued(first.bytes);
    nexus_->WatchUnits([weak = weak_from_this()](uint32_t lun, engine::UnitEvent event) {
      if (const std::shared_ptr<NexusStream> self = weak.lock()) self->AddNews(lun, event);
    });
  }

  void AddNews(uint32_t lun, engine::UnitEvent event) {
    flow_.NoteSent(news_.bytes());
    news_.Add(lun, event);
    flow_.NoteQueued(news_.bytes());
    ContinueSoon();
  }

  // Ahead of the results that wait, so that a busy stream cannot keep it back.
  void QueueNews() {
    Outgoing& outgoing = unsent_.emplace_front();
    outgoing.bytes = news_.bytes();
    news_.MoveTo(outgoing.message);
  }

  // All answers of the nexus are queued by now.
  void OnLost() {
    lost_ = true;
    flow_.StopWaiting();
    room_.Release();
    if (const std::optional<engine::UnitPowerCut>& cut = nexus_->power_cut()) {
      if (link_->is_silent()) DropUnsent();
      if (unsent_.empty()) unsent_.emplace_back();
      v1::PowerCut& told = *unsent_.back().message.mutable_power_cut();
      told.set_lun(cut->lun);
      *told.mutable_loss() = ToProto(cut->loss);
      ending_ = absl::AbortedError("the nexus was lost in a power cut");
    }
    ContinueSoon();
  }

  void DropUnsent() {
    for (const Outgoing& outgoing : unsent_) flow_.NoteSent(outgoing.bytes);
    unsent_.clear();
  }

  // A machine that shares the target's power needs no cable to notice a cut.
  bool IsSilent() const { return link_->is_silent() && !(lost_ && nexus_->power_cut()); }

  // Nothing is taken after a power cut, so that no answer follows the response that tells of it.
  bool Takes() const {
    return !reading_ && !ending_ && !flow_.awaits_ticket() && !nexus_->power_cut();
  }
  bool HasSubmissions() const { return next_ < batch_.submissions_size(); }

  void BeginBatch() {
    flow_.BeginBatch();
    next_ = 0;
    batch_bytes_ = MemoryOf(batch_);
    batch_has_waited_ = false;
    announced_bytes_ = std::min<size_t>(batch_.next_message_bytes(), kMaxMessageBytes);
    announces_ |= announced_bytes_ > 0;
  }

  void ContinueSoon() {
    if (!std::exchange(will_continue_, true))
      Post([self = shared_from_this()] { self->Continue(); });
  }

  // A new stream that the silence has held gets its turn first. If it replaces this one, its client
  // has given up what waits here.
  void FollowLink() {
    if (link_->is_silent()) return ContinueSoon();
    yields_to_newcomers_ = true;
    Post([self = shared_from_this()] {  // They may be told after this one.
      self->Post([self] {
        self->yields_to_newcomers_ = false;
        self->Continue();
      });
    });
  }

  void Continue() {
    if (yields_to_newcomers_) return;
    if (IsSilent()) return StaySilent();
    will_continue_ = true;
    for (FlowControl::Turn turn(flow_); Takes() && HasSubmissions() && turn.GoesOn();) {
      if (Submit(batch_.submissions(next_), turn)) ++next_;
    }
    will_continue_ = false;
    flow_.Settle();
    if (!reading_) CountBatch();
    if (Takes() && flow_.unsent_bytes() < flow_.UnsentLimit())
      HasSubmissions() ? ContinueSoon() : ReadBatch();
    if (writing_) return;
    if (std::exchange(has_told_of_silence_, false) && unsent_.empty()) unsent_.emplace_back();
    if (has_responded_ && !news_.empty()) QueueNews();
    if (!unsent_.empty()) return SendBatch();
    if (!lost_) return;
    call_->Finish(ending_.value_or(disk_->running() ? absl::AbortedError("the nexus was lost")
                                                    : disk_->Gone()));
  }

  // In place of Continue(). It keeps no ticket or room that the namespace's other paths could use.
  void StaySilent() {
    will_continue_ = false;
    flow_.StopWaiting();
    flow_.Settle();
    if (!reading_) {
      room_.Release();
      CountBatch();
      ReadAhead();
    }
    if (writing_ || !tells_of_silence_ || std::exchange(has_told_of_silence_, true)) return;
    unsent_.emplace_front().message.set_silent(true);
    SendBatch();
  }

  // A client that closes its side waits for the stream's end, which it would otherwise not get.
  // So reading goes on while little waits.
  void ReadAhead() {
    if (reading_ahead_ || has_read_all_ || NextBatch().bytes > 0) return;
    if (HasSubmissions() && batch_bytes_ > kLongMessageBytes) return;
    reading_ahead_ = true;
    call_->Read(ahead_, [self = shared_from_this()](const absl::Status& read) {
      self->Post([self, status = read.ok() ? ValidateBatch(self->ahead_) : read] {
        self->reading_ahead_ = false;
        status.ok() ? self->AppendWhatIsAhead() : self->EndInput(status);
        self->Continue();
      });
    });
  }

  void AppendWhatIsAhead() {
    auto& waiting = *batch_.mutable_submissions();
    waiting.DeleteSubrange(0, std::min(next_, waiting.size()));
    waiting.MergeFrom(ahead_.submissions());
    batch_.set_next_message_bytes(ahead_.next_message_bytes());
    v1::AttachRequest().Swap(&ahead_);
    batch_memory_ = {};
    BeginBatch();
  }

  // After a read that has brought no sound batch.
  void EndInput(const absl::Status& read) {
    has_read_all_ = true;
    if (!absl::IsOutOfRange(read)) return End(read);
    // What a client has left behind at a silent port never runs.
    if (IsSilent()) return Abandon(absl::OkStatus());
    if (!HasSubmissions()) End(absl::OkStatus());
  }

  // Returns false if it must wait.
  bool Submit(const v1::Submission& submission, FlowControl::Turn& turn) {
    if (submission.has_function()) {
      turn.CountFunction();
      nexus_->Manage(ToTmf(*disk_, submission.function()),
                     [self = shared_from_this(), id = submission.id()](engine::TmfResult result) {
                       *self->AddCompletion(id, 0).mutable_function() = ToResult(result);
                     });
      return true;
    }
    const Buffers buffers(submission.command());
    auto ticket = flow_.Admit({buffers.out, buffers.out > 0},
                              [this] { return [self = shared_from_this()] { self->Continue(); }; });
    if (!ticket) return false;
    turn.CountCommand();
    engine::Command command = ToCommand(*disk_, submission.command());
    command.on_end = [self = shared_from_this(), id = submission.id(),
                      buffers](const engine::Completion& completion) {
      FillResult(completion, buffers,
                 *self->AddCompletion(id, completion.data.size()).mutable_command());
    };
    flow_.Submit(*nexus_, std::move(command), *std::move(ticket));
    return true;
  }

  // A batch that outlasts its first turn counts against the namespace.
  void CountBatch() {
    if (HasSubmissions()) {
      if (batch_memory_) return;
      if (batch_bytes_ <= kLongMessageBytes || !flow_.shares().IsOverrun()) {
        batch_memory_ = flow_.shares().intake->Take(batch_bytes_);
        batch_has_waited_ = true;
        return;
      }
      next_ = batch_.submissions_size();
      End(flow_.shares().NoMemoryFor("more requests at once"));
    }
    batch_memory_ = {};
    if (batch_bytes_ > kMostKeptBatchBytes) v1::AttachRequest().Swap(&batch_);
  }

  v1::Completion& AddCompletion(uint64_t id, size_t data_bytes) {
    const size_t bytes = kResultBytes + data_bytes;
    if (unsent_.empty() || unsent_.back().bytes + bytes > kMaxBatchBytes) unsent_.emplace_back();
    unsent_.back().bytes += bytes;
    flow_.NoteQueued(bytes);
    ContinueSoon();
    v1::Completion& completion = *unsent_.back().message.add_completions();
    completion.set_id(id);
    return completion;
  }

  // A client that does not announce is taken to go on as before, if its last batch had to wait.
  RequestRoom::Expected NextBatch() const {
    if (announces_) return {announced_bytes_};
    const bool is_long = batch_has_waited_ && batch_bytes_ > kLongMessageBytes;
    return {is_long ? batch_bytes_ : 0, /*is_guess=*/true};
  }

  // Returns false if it must wait. Streams of short batches go on: one may clear what holds this.
  bool TakeRoomForBatch() {
    if (NextBatch().bytes == 0 || room_.is_taken()) return true;
    if (room_.is_waiting()) return false;
    room_.Take(*flow_.shares().intake, NextBatch(), flow_.lane(), [self = shared_from_this()] {
      self->Continue();
      if (!self->reading_) self->room_.Release();
    });
    return false;
  }

  void ReadBatch() {
    if (lost_) return;  // Or a busy client would always have an answer to come, and never hear.
    if (reading_ahead_) return;
    if (has_read_all_) return End(absl::OkStatus());
    if (!TakeRoomForBatch()) return;
    reading_ = true;
    call_->Read(batch_, [self = shared_from_this()](const absl::Status& read) {
      self->Post([self, status = read.ok() ? ValidateBatch(self->batch_) : read] {
        self->reading_ = false;
        self->room_.Release();
        self->BeginBatch();
        if (!status.ok()) {
          self->next_ = self->batch_.submissions_size();  // It is the last one again, or unsound.
          self->EndInput(status);
        }
        self->Continue();
      });
    });
  }

  void SendBatch() {
    writing_ = true;
    const Outgoing outgoing = std::move(unsent_.front());
    has_responded_ |= !outgoing.message.silent();
    unsent_.pop_front();
    call_->Write(outgoing.message, [self = shared_from_this(), bytes = outgoing.bytes](bool sent) {
      self->Post([self, bytes, sent] {
        if (!sent) return self->Abandon();
        self->writing_ = false;
        self->flow_.NoteSent(bytes);
        self->Continue();
      });
    });
  }

  void End(const absl::Status& status) {
    if (!ending_) ending_ = status;
    flow_.StopWaiting();
    nexus_->Detach();
  }

  // The caller is gone, so nothing more is sent.
  void Abandon(const absl::Status& status = absl::CancelledError()) {
    writing_ = true;
    End(status);
    call_->Finish(status);
  }

  const std::shared_ptr<HostedDisk> disk_;
  const std::shared_ptr<Call> call_;
  FlowControl flow_;
  std::shared_ptr<engine::Nexus> nexus_;
  Link* link_ = nullptr;  // Of the nexus's port.
  Link::Registration link_watch_;
  v1::AttachRequest batch_;  // The transport's while a read runs.
  v1::AttachRequest ahead_;  // Likewise, for a read that began while the port was silent.
  size_t batch_bytes_ = 0;
  Charge batch_memory_;
  size_t announced_bytes_ = 0;
  bool announces_ = false;  // Whether the client has ever said how long its next batch is.
  RequestRoom room_;
  int next_ = 0;
  std::list<Outgoing> unsent_;
  UnitNews news_;
  bool has_responded_ = false;
  bool batch_has_waited_ = false;
  bool reading_ = false;
  bool reading_ahead_ = false;
  bool has_read_all_ = false;
  bool yields_to_newcomers_ = false;
  bool tells_of_silence_ = false;
  bool has_told_of_silence_ = false;
  bool writing_ = false;
  bool will_continue_ = false;
  bool lost_ = false;
  std::optional<absl::Status> ending_;
};

}  // namespace

void ServeNexus(HostedDisk& disk, const v1::AttachRequest& first,
                const Reply<v1::AttachResponse>& reply) {
  // A stream that is to hear of a cut or of the silence itself needs its nexus at once.
  const bool waits = !first.shares_power() && !first.watch_silence();
  if (Link* const link = waits ? SilentLinkOf(disk, first.initiator()) : nullptr) {
    return HoldRequest(*link, disk, first, reply.call,
                       [reply, counted = link->NoteHeldLogin(first.initiator().name())](
                           HostedDisk& same, const v1::AttachRequest& held, Charge /*memory*/) {
                         ServeNexus(same, held, reply);
                       });
  }
  const absl::Status status = std::make_shared<NexusStream>(disk, reply.call)->Start(first);
  if (!status.ok()) reply(status);
}

}  // namespace diskfarm::server
