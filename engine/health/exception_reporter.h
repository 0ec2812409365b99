#pragma once

#include <array>
#include <optional>

#include "engine/health/vitals.h"
#include "engine/scsi/sense.h"

namespace diskfarm::engine {

// Decides when and how a drive tells of its informational exceptions, by mode page 1Ch (H7, H8).
// It has no timer: a report that has fallen due waits until it is asked for.
class ExceptionReporter {
 public:
  // Call it after each change to either. A condition that goes on keeps its count of reports.
  void Update(const Vitals& vitals, const PageValues& pages, Instant now);
  // Counts the reports of each condition from zero again.
  void Restart();

  // These spare most commands a look at the clock.
  bool uses_attentions() const { return method_ == kByUnitAttention; }
  bool uses_commands() const { return method_ == kByRecoveredError || method_ == kByNoSense; }

  // Each returns a report if one is due by its method, and counts it.
  std::optional<SenseCode> TakeAttention(Instant now);
  std::optional<SenseCode> TakeForCommand(Instant now);

  // What REQUEST SENSE tells, if the method is to wait for that.
  std::optional<SenseCode> OnRequest(Instant now) const;
  // What the log page shows, whatever the method. Its key means nothing.
  SenseCode Logged(Instant now) const;

 private:
  // The values of MRIE.
  enum Method : uint32_t {
    kNever = 0,
    kByUnitAttention = 2,
    kByRecoveredErrorIfAllowed = 3,
    kByRecoveredError = 4,
    kByNoSense = 5,
    kOnRequest = 6,
  };

  struct Condition {
    std::optional<SenseCode> code;  // Nothing while it does not exist.
    bool may_be_reported = true;
    Instant begins{};
    uint64_t reports = 0;
    Instant last_report{};

    bool ExistsAt(Instant now) const { return code && now >= begins; }
  };

  std::optional<SenseCode> Take(SenseKey key, Instant now);

  // The gravest first: a predicted failure, the false one of TEST, and the temperature warning.
  std::array<Condition, 3> conditions_;
  bool is_dead_ = false;
  Method method_ = kNever;
  Duration interval_{};  // Zero for a single report.
  uint64_t most_reports_ = 0;
};

}  // namespace diskfarm::engine
