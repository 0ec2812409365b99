#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/extent.h"
#include "base/scheduler.h"
#include "engine/scsi/messages.h"

namespace diskfarm::engine {

// The start of a CDB, in a size that an event can keep without an allocation.
class TracedCdb {
 public:
  static constexpr size_t kMaxBytes = 32;  // The longest of SBC.

  TracedCdb() = default;
  explicit TracedCdb(ByteView cdb) : size_(std::min(cdb.size(), kMaxBytes)) {
    std::copy_n(cdb.begin(), size_, bytes_.begin());
  }

  ByteView view() const { return {bytes_.data(), size_}; }
  uint8_t opcode() const { return bytes_[0]; }

 private:
  std::array<uint8_t, kMaxBytes> bytes_{};
  uint8_t size_ = 0;
};

struct TraceEvent {
  enum class Kind : uint8_t { kArrived, kFaultHit, kHeld, kFinished, kAborted, kFunction, kChange };

  // Whether it ends a command that was aborted or has not done its work. A unit attention is no
  // failure: each host meets one as it logs in, and sends the command again.
  bool IsFailure() const {
    if (kind != Kind::kFinished) return kind == Kind::kAborted;
    if (status == Status::kCheckCondition) {
      if (rule == Rule::kDeferredError) return true;  // D2: whatever its key, this one was not run.
      return sense.key != SenseKey::kUnitAttention && sense.key != SenseKey::kRecoveredError &&
             rule != Rule::kInformationalException;
    }
    return status != Status::kGood && status != Status::kConditionMet &&
           status != Status::kIntermediate && status != Status::kIntermediateConditionMet;
  }

  uint64_t sequence = 0;  // Counts a unit's events from 1.
  Instant time{};
  Instant arrived{};  // Of the command, if this is about one.
  Kind kind = Kind::kChange;
  std::shared_ptr<const NexusName> nexus;  // Null for a change that no nexus made.
  uint64_t task = 0;                       // The command's arrival number, if this is about one.
  std::optional<uint64_t> tag;
  absl::string_view what;  // The command's, function's or change's name; always a literal.
  Attribute attribute = Attribute::kSimple;
  TracedCdb cdb;
  Extent extent;
  std::optional<Status> status;
  SenseCode sense;
  Rule rule = Rule::kNone;
  std::string detail;
  uint64_t fault = 0;  // The one that has hit, or was added or removed.
  // Of a command that has finished: what went with its status, and what it has moved.
  Bytes raw_sense;
  uint32_t bytes_in = 0;
  uint32_t bytes_out = 0;
};

// The latest events of one unit.
class Trace {
 public:
  static constexpr size_t kLeastCapacity = 32;
  static constexpr size_t kMostCapacity = 2048;

  explicit Trace(const Scheduler& clock) : clock_(clock) {}

  // If set, it is asked before the trace grows to that many bytes. After a refusal it keeps its
  // size.
  std::function<bool(size_t bytes)> may_grow;

  // Runs after each event, when the unit's state already shows it. It may only read the engine.
  std::function<void(const TraceEvent&)> observer;

  // Sets the event's time and sequence number.
  void Record(TraceEvent event) {
    event.time = clock_.Now();
    event.sequence = ++last_;
    if (last_ == capacity_ + 1 && capacity_ < kMostCapacity &&
        (!may_grow || may_grow(2 * capacity_ * sizeof(TraceEvent))))
      capacity_ *= 2;
    if (ring_.size() < capacity_) ring_.emplace_back();
    TraceEvent& slot = ring_[(last_ - 1) & (capacity_ - 1)];
    slot = std::move(event);
    if (observer) observer(slot);
  }

  // `by` is null for a change that no nexus made.
  void RecordChange(absl::string_view what, std::string detail = "",
                    std::shared_ptr<const NexusName> by = nullptr) {
    Record({.nexus = std::move(by), .what = what, .detail = std::move(detail)});
  }

  // The sequence numbers held are first() to last().
  uint64_t first() const { return last_ - ring_.size() + 1; }
  uint64_t last() const { return last_; }
  const TraceEvent& at(uint64_t sequence) const { return ring_[(sequence - 1) & (capacity_ - 1)]; }

 private:
  const Scheduler& clock_;
  std::vector<TraceEvent> ring_;
  size_t capacity_ = kLeastCapacity;  // A power of two.
  uint64_t last_ = 0;
};

}  // namespace diskfarm::engine
