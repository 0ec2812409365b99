#include "engine/device/fault_injector.h"

#include "absl/strings/str_cat.h"

namespace diskfarm::engine {
namespace {

std::string FaultInWords(FaultId id, const FaultSpec& spec) {
  return absl::StrCat("fault ", id, " (", spec.kind.name(), ")");
}

TraceEvent EventOfAdding(FaultId id, const FaultSpec& spec) {
  return {.what = "fault added", .detail = FaultInWords(id, spec), .fault = id};
}

}  // namespace

absl::StatusOr<FaultId> FaultInjector::Add(const FaultSpec& spec) {
  absl::StatusOr<FaultId> id = set_.Add(spec, clock_.Now());
  if (id.ok()) trace_.Record(EventOfAdding(*id, spec));
  return id;
}

std::optional<Fault> FaultInjector::Remove(FaultId id) {
  std::optional<Fault> removed = set_.Remove(id);
  if (removed)
    trace_.Record({.what = "fault removed", .detail = absl::StrCat("fault ", id), .fault = id});
  return removed;
}

void FaultInjector::ShowMarks(const std::vector<Lba>& marks) {
  for (const FaultId id : set_.ShowMarks(marks, clock_.Now()))
    trace_.Record(EventOfAdding(id, set_.Find(id)->spec));
}

FaultEffects FaultInjector::Match(const Request& request, const CommandOrigin& origin,
                                  Geometry geometry) {
  if (request.is_part && part_observer) part_observer(request);
  FaultEffects effects;
  const FaultSubject subject = {request, *origin.event.nexus, origin.attribute, geometry};
  for (const Fault* fault : set_.Match(subject, clock_.Now(), effects)) {
    TraceEvent event = origin.event;
    event.extent = request.extent;
    RecordHit(*fault, std::move(event));
  }
  return effects;
}

const Fault* FaultInjector::MatchFunction(TmfFunction function, const TraceEvent& event) {
  const Fault* fault = set_.MatchFunction(*event.nexus, function, clock_.Now());
  if (fault != nullptr) RecordHit(*fault, event);
  return fault;
}

void FaultInjector::RecordHit(const Fault& fault, TraceEvent event) {
  event.kind = TraceEvent::Kind::kFaultHit;
  event.detail = FaultInWords(fault.id, fault.spec);
  event.fault = fault.id;
  trace_.Record(std::move(event));
  if (fault.IsSpentAt(clock_.Now())) saver_.SaveSoon();  // So that no restart arms it again.
}

}  // namespace diskfarm::engine
