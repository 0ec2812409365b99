#include "server/codec/task_messages.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "engine/scsi/names.h"
#include "proto/methods.h"
#include "proto/text/values.h"
#include "server/codec/convert.h"

namespace diskfarm::server {
namespace {

using engine::Stage;

std::string TaskInWords(const engine::Task& task) {
  return absl::StrCat(
      task.tagged() ? absl::StrCat("tag ", task.command.tag) : "the untagged command", " of ",
      task.initiator->name->initiator);
}

const char* RunningWaitOf(const engine::Task& task) {
  const bool takes_time = task.refuses_others && !task.request.spec->Erases();
  return takes_time ? "the end of its self-test or transition" : "storage";
}

std::pair<v1::TaskState, std::string> StateOf(const engine::LogicalUnit& unit,
                                              const engine::Task& task) {
  if (task.held())
    return {v1::TASK_STATE_HELD,
            absl::StrCat("release from fault ", absl::StrJoin(task.effects.holds, ", "))};
  if (task.stage() == Stage::kRunning) return {v1::TASK_STATE_RUNNING, RunningWaitOf(task)};
  if (task.stage() == Stage::kDropped) return {v1::TASK_STATE_DROPPED, "an abort"};
  if (const engine::Initiator* faulted = unit.allegiances().FindOver(task)) {
    const bool is_aca = unit.allegiances().KindOf(*faulted) == engine::Allegiance::kAuto;
    return {v1::TASK_STATE_BLOCKED,
            absl::StrCat("the ", is_aca ? "ACA" : "CA", " of ", faulted->name->initiator, " (",
                         RuleId(is_aca ? engine::Rule::kAcaBlocks : engine::Rule::kCaBlocks), ")")};
  }
  const std::string blocker = task.blocker == nullptr ? "storage" : TaskInWords(*task.blocker);
  if (task.started() && task.blocker != nullptr &&
      task.blocked_by == engine::Rule::kCommandKeepsBus)
    return {v1::TASK_STATE_BLOCKED, absl::StrCat(blocker, " (", RuleId(task.blocked_by), ")")};
  switch (task.stage()) {
    case Stage::kDormant:
      return {v1::TASK_STATE_DORMANT,
              task.blocker == nullptr ? blocker
                                      : absl::StrCat(blocker, " (", RuleId(task.blocked_by), ")")};
    case Stage::kGathered:
      return {v1::TASK_STATE_GATHERED, "more commands to be reordered with"};
    case Stage::kAwaitingData:
      return {v1::TASK_STATE_AWAITING_DATA, "its data"};
    case Stage::kLinked:
      return {v1::TASK_STATE_LINKED, "the next command of its chain (L3)"};
    default:
      if (task.effects.delays.empty()) return {v1::TASK_STATE_READY, blocker};
      return {v1::TASK_STATE_DELAYED,
              absl::StrCat("the delay of fault ", task.effects.delays[0].fault)};
  }
}

v1::Task Describe(const engine::LogicalUnit& unit, const engine::Task& task) {
  v1::Task out;
  out.set_initiator(task.initiator->name->initiator);
  out.set_port(task.initiator->name->port);
  if (task.tagged()) out.set_tag(task.command.tag);
  out.set_attribute(ToApi(task.attribute));
  out.set_command(task.request.spec->name);
  if (task.request.extent.blocks > 0) *out.mutable_lba() = ToRange(task.request.extent);
  auto [state, waits_for] = StateOf(unit, task);
  out.set_state(state);
  out.set_waits_for(std::move(waits_for));
  out.set_task(task.arrival);
  return out;
}

v1::Nexus Describe(const engine::LogicalUnit& unit, const engine::Initiator& initiator) {
  const engine::NexusName& name = *initiator.name;
  v1::Nexus out;
  out.set_initiator(name.initiator);
  out.set_port(name.port);
  out.set_attached(initiator.attached);
  out.set_allegiance(ToApi(unit.allegiances().KindOf(initiator)));
  for (const engine::SenseCode code : initiator.attentions.pending())
    *out.add_unit_attentions() = ToProto({code});
  for (const engine::DeferredError& error : initiator.deferred)
    *out.add_deferred_errors() = ToProto(error.sense);
  out.set_key(unit.reservations().persistent().KeyOf(name));
  out.set_holds_persistent_reservation(unit.reservations().persistent().IsHolder(name));
  out.set_holds_reserve(unit.reservations().IsMaker(initiator));
  return out;
}

v1::Event Describe(const engine::TraceEvent& event) {
  v1::Event out;
  out.set_sequence(event.sequence);
  *out.mutable_time() = text::ToProto(event.time);
  out.set_kind(ToApi(event.kind));
  if (event.nexus) {
    out.set_initiator(event.nexus->initiator);
    out.set_port(event.nexus->port);
  }
  out.set_task(event.task);
  if (event.tag) out.set_tag(*event.tag);
  out.set_what(std::string(event.what));
  if (event.task != 0) {
    out.set_attribute(ToApi(event.attribute));
    out.set_cdb(std::string(AsText(event.cdb.view())));
    *out.mutable_arrived() = text::ToProto(event.arrived);
  }
  if (event.extent.blocks > 0) *out.mutable_lba() = ToRange(event.extent);
  if (event.status) out.set_status(std::string(engine::StatusName(*event.status)));
  if (event.status == engine::Status::kCheckCondition)
    *out.mutable_sense() = ToProto({event.sense});
  out.set_rule(std::string(RuleId(event.rule)));
  out.set_detail(event.detail);
  out.set_raw_sense(std::string(AsText(event.raw_sense)));
  out.set_fault(event.fault);
  out.set_failed(event.IsFailure());
  return out;
}

}  // namespace

v1::TaskSet DescribeTasks(engine::LogicalUnit& unit) {
  v1::TaskSet out;
  size_t bytes = 0;
  for (const auto& [name, initiator] : unit.initiators()) {
    if (bytes < kMaxBatchBytes / 2)
      bytes += (*out.add_nexuses() = Describe(unit, initiator)).ByteSizeLong();
  }
  for (const auto& task : unit.tasks().all()) {
    if (bytes < kMaxBatchBytes) bytes += (*out.add_tasks() = Describe(unit, *task)).ByteSizeLong();
  }
  out.set_persistent_reservation_type(unit.reservations().persistent().state().type);
  if (const auto third_party = unit.reservations().third_party()) out.set_third_party(*third_party);
  out.set_last_event(unit.trace().last());
  out.set_task_count(unit.tasks().all().size());
  return out;
}

v1::Trace DescribeTrace(const engine::Trace& trace, uint64_t after) {
  v1::Trace out;
  if (after >= trace.last()) return out;
  if (after + 1 < trace.first()) {
    v1::Event& gap = *out.add_events();
    gap.set_kind(v1::EVENT_KIND_GAP);
    gap.set_sequence(trace.first() - 1);
    *gap.mutable_time() = text::ToProto(trace.at(trace.first()).time);
    gap.set_detail(absl::StrCat(trace.first() - 1 - after, " events missed"));
  }
  for (uint64_t next = std::max(after + 1, trace.first()); next <= trace.last(); ++next)
    *out.add_events() = Describe(trace.at(next));
  return out;
}

}  // namespace diskfarm::server
