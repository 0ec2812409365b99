#include "engine/sam/task.h"

namespace diskfarm::engine {
namespace {

bool CanMove(Stage from, Stage to) {
  using enum Stage;
  switch (from) {
    case kDormant:
      return to == kGathered || to == kAwaitingData || to == kDone;
    case kGathered:
      return to == kDormant;
    case kAwaitingData:
      return to == kMatching || to == kDone;
    case kMatching:
      return to == kDelayed || to == kReady;
    case kDelayed:
      return to == kHeld;
    case kHeld:
      return to == kReady;
    case kReady:
      return to == kDropped || to == kRunning || to == kDone;
    case kDropped:
      return false;
    case kRunning:
      return to == kDone;
    case kDone:
      return to == kLinked;
    case kLinked:
      return to == kAwaitingData;
  }
  return false;
}

}  // namespace

void Task::MoveTo(Stage next) {
  Require(CanMove(stage_, next), "a task passes its stages in order");
  stage_ = next;
}

TraceEvent Task::Event(TraceEvent::Kind kind) const {
  return {.arrived = arrived,
          .kind = kind,
          .nexus = initiator->name,
          .task = arrival,
          .tag = tag(),
          .what = request.spec->name,
          .attribute = attribute,
          .cdb = TracedCdb(command.cdb),
          .extent = request.extent};
}

}  // namespace diskfarm::engine
