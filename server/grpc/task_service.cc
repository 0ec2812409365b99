#include "server/codec/task_messages.h"
#include "server/grpc/handlers.h"

namespace diskfarm::server {
namespace {

using Kind = engine::TraceEvent::Kind;

constexpr size_t kBytesOfAnEvent = 160;  // In a message, about.

template <typename Request>
engine::TaskFilter FilterOf(const Request& request) {
  return {request.initiator(), request.has_tag() ? std::optional(request.tag()) : std::nullopt};
}

absl::StatusOr<v1::TaskSet> GetTaskSet(HostedDisk& disk, const v1::GetTaskSetRequest& /*request*/) {
  return DescribeTasks(disk.unit());
}

// Counts towards what a WaitForTasksRequest waits for.
class Tally {
 public:
  Tally(engine::LogicalUnit& unit, const v1::WaitForTasksRequest& request)
      : unit_(unit),
        filter_(FilterOf(request)),
        until_(request.until() == v1::UNTIL_UNSPECIFIED ? v1::UNTIL_HELD : request.until()),
        wanted_(std::max(request.count(), 1U)),
        after_(request.after_event()) {
    if (until_ == v1::UNTIL_HELD) {
      CountHeld();
      return;
    }
    for (uint64_t next = unit.trace().first(); next <= unit.trace().last(); ++next)
      Count(unit.trace().at(next));
  }

  void Count(const engine::TraceEvent& event) {
    if (event.task == 0 || !filter_.Selects(*event.nexus, event.tag)) return;
    if (until_ == v1::UNTIL_HELD) {
      // Some may have been let go meanwhile, so the count is a bound until they are looked at.
      if (event.kind == Kind::kHeld && ++seen_ >= wanted_) CountHeld();
    } else if (event.sequence > after_) {
      const bool ended = event.kind == Kind::kFinished || event.kind == Kind::kAborted;
      if (until_ == v1::UNTIL_ENDED ? ended : event.kind == Kind::kArrived) ++seen_;
    }
  }

  bool reached() const { return seen_ >= wanted_; }

 private:
  void CountHeld() {
    const auto& all = unit_.tasks().all();
    seen_ = std::count_if(all.begin(), all.end(),
                          [&](const auto& task) { return task->held() && filter_.Selects(*task); });
  }

  engine::LogicalUnit& unit_;
  engine::TaskFilter filter_;
  v1::Until until_;
  uint64_t wanted_;
  uint64_t after_;
  uint64_t seen_ = 0;
};

void WaitForTasks(HostedDisk& disk, const v1::WaitForTasksRequest& request,
                  const Reply<v1::TaskSet>& reply) {
  Tally tally(disk.unit(), request);
  if (tally.reached()) return reply(DescribeTasks(disk.unit()));
  WatchFor(disk, reply.call, [&disk, tally, reply](const engine::TraceEvent& event) mutable {
    tally.Count(event);
    if (!tally.reached()) return true;
    // The unit is still moving its tasks; the answer shows where they come to rest.
    disk.lane().Post([kept = disk.shared_from_this(), reply] {
      reply(kept->running() ? GetTaskSet(*kept, {}) : kept->Gone());
    });
    return false;
  });
}

absl::StatusOr<v1::ReleaseTasksResponse> ReleaseTasks(HostedDisk& disk,
                                                      const v1::ReleaseTasksRequest& request) {
  v1::ReleaseTasksResponse response;
  response.set_released(
      disk.unit().Release(FilterOf(request), request.count() == 0 ? SIZE_MAX : request.count()));
  return response;
}

absl::StatusOr<v1::Trace> GetTrace(HostedDisk& disk, const v1::GetTraceRequest& request) {
  return DescribeTrace(disk.unit().trace(), request.after_event());
}

// Has one message in flight, and keeps no events of its own: a slow reader costs a gap.
class Follower : public std::enable_shared_from_this<Follower> {
 public:
  Follower(HostedDisk& disk, std::shared_ptr<Call> call, uint64_t after)
      : disk_(disk.shared_from_this()),
        call_(std::move(call)),
        sent_(std::min(after, disk.unit().trace().last())) {}

  void Wake() {
    if (!std::exchange(busy_, true)) Continue();
  }

  void Send() {
    if (!disk_->running()) return;
    const engine::Trace& trace = disk_->unit().trace();
    busy_ = sent_ < trace.last() || !std::exchange(greeted_, true);
    if (!busy_) return;
    greeted_ = true;
    const uint64_t events = trace.last() - std::max(sent_, trace.first() - 1);
    const Share::Ask ask = {.amount = events * kBytesOfAnEvent, .stretches = true};
    Share& replies = *disk_->shares().replies;
    if (std::optional<Charge> room = replies.TryTake(ask)) return Write(*std::move(room));
    room_.Start(replies, ask, disk_->lane(), [this](Charge room) { Write(std::move(room)); });
  }

 private:
  void Write(Charge room) {
    if (!disk_->running()) return;
    const engine::Trace& trace = disk_->unit().trace();
    call_->Write(DescribeTrace(trace, std::exchange(sent_, trace.last())),
                 [self = shared_from_this(), room = std::move(room)](bool ok) {
                   if (ok) self->Continue();
                 });
  }

  void Continue() {
    disk_->lane().Post([self = shared_from_this()] { self->Send(); });
  }

  const std::shared_ptr<HostedDisk> disk_;
  const std::shared_ptr<Call> call_;
  ShareWait room_;
  uint64_t sent_;
  bool busy_ = false;
  // The first message goes even if it is empty, to say that following began.
  bool greeted_ = false;
};

void FollowTrace(HostedDisk& disk, const v1::FollowTraceRequest& request,
                 const Reply<v1::Trace>& reply) {
  const auto follower = std::make_shared<Follower>(disk, reply.call, request.after_event());
  follower->Send();
  WatchFor(disk, reply.call, [follower](const engine::TraceEvent& /*event*/) {
    follower->Wake();
    return true;
  });
}

}  // namespace

void AddTaskService(Router& router) {
  router.Add(GetTaskSet);
  router.Add(WaitForTasks, {.lasts = true});
  router.Add(ReleaseTasks);
  router.Add(GetTrace);
  router.Add(FollowTrace, {.lasts = true});
}

}  // namespace diskfarm::server
