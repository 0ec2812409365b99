#pragma once

#include <memory>
#include <optional>

#include "engine/device/fault_injector.h"
#include "engine/device/job.h"
#include "engine/sam/initiators.h"
#include "engine/scsi/messages.h"
#include "engine/scsi/request.h"

namespace diskfarm::engine {

// A task passes these in order. One that is refused on the way goes straight to kDone.
enum class Stage : uint8_t {
  kDormant,       // Waits for its turn by the ordering rules.
  kGathered,      // May start, and waits to be shuffled with others; then it is dormant again.
  kAwaitingData,  // Enabled and checked.
  kMatching,      // Has its data, and meets the faults.
  kDelayed,
  kHeld,
  kReady,    // Waits for a running command on the same blocks, or for its turn by O8.
  kDropped,  // By a fault, in place of running: only an abort ends it.
  kRunning,
  kDone,    // Has its outcome; a hold or an allegiance withholds it.
  kLinked,  // Has sent INTERMEDIATE, and waits for the next command of its chain.
};

// One command inside a logical unit, or one chain of linked commands. The fields that scans read
// come first.
class Task {
 public:
  Stage stage() const { return stage_; }
  // The move must be one that a task can make.
  void MoveTo(Stage next);

  bool tagged() const { return attribute != Attribute::kUntagged; }
  std::optional<uint64_t> tag() const {
    return tagged() ? std::optional(command.tag) : std::nullopt;
  }
  bool held() const {
    return (stage_ == Stage::kHeld || stage_ == Stage::kDone) && !effects.holds.empty();
  }
  // A chain counts as started between its commands too.
  bool started() const { return stage_ != Stage::kDormant && stage_ != Stage::kGathered; }

  // An event of the trace about this task.
  TraceEvent Event(TraceEvent::Kind kind) const;
  CommandOrigin Origin() const { return {Event(TraceEvent::Kind::kFaultHit), command.attribute}; }

  Initiator* initiator = nullptr;
  uint64_t arrival = 0;                      // Counts the unit's tasks from 1.
  Attribute attribute = Attribute::kSimple;  // As DQUE leaves it.
  Attribute order = Attribute::kSimple;      // SIMPLE, ORDERED or HEAD OF QUEUE.
  bool priority = false;                     // L4: it is never queued.
  bool concurrent = true;                    // IBM7: it may run beside others.
  bool movable = true;                       // FUJ10: it may pass, and be passed.
  bool passes_allegiance = false;            // Runs at once, even during an ACA or CA.
  bool refuses_others = false;  // Q8: it may take any time, and nothing waits behind it.
  bool naca = false;
  bool link = false;
  bool in_chain = false;  // Has LINK set, or follows a command that had.
  bool admitted = false;
  bool shuffled = false;
  bool cdb_too_short = false;
  bool has_data = false;
  bool asked_for_data = false;
  bool states_data_length = false;   // Its status tells how much data the CDB asks for.
  bool had_changes_to_come = false;  // When it last began to wait for storage.
  bool plain = false;                // See TaskSet.
  Task* blocker = nullptr;           // It is looked at again when this one moves on.
  Request request;
  Command command;

  Instant arrived{};
  std::vector<uint64_t> dependents;  // The arrival numbers of tasks that may wait for this one.
  int64_t rank = 0;                  // Of tasks that can move, the lowest goes first.
  Rule blocked_by = Rule::kNone;
  uint32_t block_size = 0;  // With which the request was decoded.
  std::optional<SenseCode> data_error;
  std::optional<Sense> kept_sense;  // CA3: what this REQUEST SENSE returns.
  FaultEffects effects;
  std::optional<Sense> recovered;  // H4: what it reports in place of GOOD.
  Cause cause;
  std::unique_ptr<Timer> timer;      // While it is delayed.
  std::optional<Activity> activity;  // While it runs, if its handler can wait.
  Outcome outcome;

 private:
  Stage stage_ = Stage::kDormant;
};

// Selects commands or events; a field that is not set selects all.
struct TaskFilter {
  std::string initiator;
  std::optional<uint64_t> tag;

  bool Selects(const NexusName& nexus, std::optional<uint64_t> its_tag) const {
    return (initiator.empty() || nexus.IsCalled(initiator)) && (!tag || tag == its_tag);
  }
  bool Selects(const Task& task) const { return Selects(*task.initiator->name, task.tag()); }
};

}  // namespace diskfarm::engine
