#include "clients/guest/device/target_path.h"

#include <algorithm>
#include <random>

#include "absl/strings/str_cat.h"
#include "clients/guest/device/scsi_wire.h"
#include "proto/names.h"

namespace diskfarm::guest {

std::string NewInitiatorName() {
  return absl::StrCat("guest-", absl::Hex(std::random_device()(), absl::kZeroPad8));
}

TargetPath::TargetPath(PollLoop& loop, Disk disk, PathOptions options, Listener listener)
    : loop_(loop),
      disk_(std::move(disk)),
      options_(std::move(options)),
      listener_(std::move(listener)) {
  Attach();
}

void TargetPath::Attach() {
  v1::AttachRequest first;
  first.set_disk(disk_.name());
  *first.mutable_initiator() = options_.initiator;
  first.set_shares_power(options_.shares_power);
  first.set_watch_units(true);
  first.set_watch_silence(true);
  attached_at_.reset();
  has_answered_ = false;
  stream_ = std::make_unique<AttachStream>(
      loop_, disk_.client(), first,
      AttachStream::Listener{[this](v1::AttachResponse& response) { OnResponse(response); },
                             [this](const absl::Status& status) { OnEnd(status); }});
}

std::optional<Clock::time_point> TargetPath::WaitingSince() const {
  if (waiting_.empty()) return std::nullopt;
  return waiting_.begin()->second.since;
}

void TargetPath::Submit(v1::Submission submission, Answer answer) {
  submission.set_id(++last_id_);
  waiting_[last_id_] = {std::move(answer), Clock::now()};
  if (is_without_power_) return;
  if (!stream_) Attach();
  stream_->Submit(std::move(submission));
}

void TargetPath::Flush() {
  if (stream_) stream_->Flush();
}

uint64_t TargetPath::SubmitBarrier(Answer answer) {
  uint32_t absent = kMaxLun;
  while (luns_ && absent > 0 && luns_->contains(absent)) --absent;
  v1::Submission query;
  query.mutable_function()->set_function(v1::FUNCTION_QUERY_TASK_SET);
  query.mutable_function()->set_lun(absent);
  Submit(std::move(query), std::move(answer));
  Flush();
  return last_id_;
}

void TargetPath::CatchUp(std::function<void()> done) {
  if (!is_without_power_ && (!stream_ || (is_silent_ && !MayHaveLostPower()))) return done();
  const uint64_t barrier = SubmitBarrier([this, done = std::move(done)](const v1::Completion*) {
    if (!is_without_power_) done();
  });
  if (const auto found = waiting_.find(barrier); found != waiting_.end())
    found->second.catches_up = true;
}

// No barrier crosses a silent port, so it asks whether its nexus is still there.
bool TargetPath::MayHaveLostPower() const {
  if (!options_.shares_power) return false;
  const v1::TaskSet tasks = disk_.Tasks().value_or(v1::TaskSet());
  return std::ranges::none_of(tasks.nexuses(), [this](const v1::Nexus& nexus) {
    return nexus.attached() && nexus.initiator() == options_.initiator.name();
  });
}

void TargetPath::StopCatchingUp() {
  std::vector<uint64_t> barriers;
  for (const auto& [id, waiting] : waiting_) {
    if (waiting.catches_up) barriers.push_back(id);
  }
  if (barriers.empty() || MayHaveLostPower()) return;
  for (const uint64_t id : barriers) {
    if (const auto ended = waiting_.extract(id)) ended.mapped().answer(nullptr);
  }
}

void TargetPath::AbortAll() {
  if (!waiting_.empty()) DropNexus();
}

void TargetPath::OnResponse(v1::AttachResponse& response) {
  if (response.has_power_cut()) {
    is_without_power_ = true;
    listener_.on_power_cut(response.power_cut());
  }
  if (is_without_power_) return;
  is_silent_ = response.silent();
  if (is_silent_) return StopCatchingUp();
  OnUnits(response);
  for (v1::Completion& completion : *response.mutable_completions()) {
    has_answered_ = true;
    if (completion.id() == holding_barrier_) {
      holding_barrier_ = 0;
      for (const v1::Completion& held : std::exchange(held_back_, {})) Deliver(held);
    }
    if (holding_barrier_ == 0 && completion.command().aborted())
      holding_barrier_ = SubmitBarrier([](const v1::Completion*) {});
    if (holding_barrier_ == 0) {
      Deliver(completion);
    } else {
      held_back_.push_back(std::move(completion));
    }
  }
  listener_.on_batch_end();
}

void TargetPath::OnUnits(const v1::AttachResponse& response) {
  const auto tell = [this](uint32_t lun, v1::UnitEvent event) {
    v1::UnitChange change;
    change.set_lun(lun);
    change.set_event(event);
    listener_.on_unit_change(change);
  };
  if (!attached_at_) {
    attached_at_ = Clock::now();
    std::set<uint32_t> present;
    for (const v1::UnitChange& unit : response.units()) {
      if (unit.event() == v1::UNIT_EVENT_PRESENT) present.insert(unit.lun());
    }
    // What has changed while there was no nexus.
    for (const uint32_t lun : luns_.value_or(present)) {
      if (!present.contains(lun)) tell(lun, v1::UNIT_EVENT_REMOVED);
    }
    for (const uint32_t lun : present) {
      if (luns_ && !luns_->contains(lun)) tell(lun, v1::UNIT_EVENT_ADDED);
    }
    luns_ = std::move(present);
  }
  for (const v1::UnitChange& change : response.units()) {
    if (change.event() == v1::UNIT_EVENT_ADDED) luns_->insert(change.lun());
    if (change.event() == v1::UNIT_EVENT_REMOVED) luns_->erase(change.lun());
    listener_.on_unit_change(change);
  }
}

bool TargetPath::FindOtherDisk() {
  const Client client = disk_.client().In(ParseName(disk_.name(), kDisks).value().space);
  for (const Disk& other : Disk::List(client).value_or(std::vector<Disk>())) {
    if (other.info().target() != disk_.info().target() || other.name() == disk_.name()) continue;
    disk_ = other;
    return true;
  }
  return false;
}

void TargetPath::OnEnd(const absl::Status& status) {
  is_silent_ = false;
  if (is_without_power_) return stream_.reset();
  if (absl::IsNotFound(status) && FindOtherDisk()) {
    DropNexus();
    if (!stream_) Attach();
    return listener_.on_batch_end();
  }
  // A port that is down refuses a nexus, and is a fault of the disk's like any other.
  const bool is_disks_doing = absl::IsAborted(status) || absl::IsFailedPrecondition(status);
  is_gone_ = absl::IsNotFound(status);
  if (is_gone_) {
    attached_at_.reset();
    OnUnits({});
  } else if (!is_disks_doing) {
    listener_.on_failure(status);
  }
  // Two initiators of one name take the nexus from each other, which must not go on by itself.
  const bool was_of_use =
      attached_at_ && (has_answered_ || Clock::now() - *attached_at_ > std::chrono::seconds(1));
  DropNexus();
  if (absl::IsAborted(status) && was_of_use && !stream_) Attach();  // To hear of power and units.
  listener_.on_batch_end();
}

void TargetPath::Deliver(const v1::Completion& completion) {
  if (const auto ended = waiting_.extract(completion.id())) ended.mapped().answer(&completion);
}

void TargetPath::DropNexus() {
  stream_.reset();
  holding_barrier_ = 0;
  for (const v1::Completion& held : std::exchange(held_back_, {})) {
    if (!held.command().aborted() && !is_without_power_) Deliver(held);
  }
  for (const auto& [id, waiting] : std::exchange(waiting_, {})) waiting.answer(nullptr);
}

}  // namespace diskfarm::guest
