#include "engine/health/exception_reporter.h"

namespace diskfarm::engine {

void ExceptionReporter::Update(const Vitals& vitals, const PageValues& pages, Instant now) {
  is_dead_ = vitals.dead;
  method_ = static_cast<Method>(kMrie.Get(pages));
  if (method_ == kByRecoveredErrorIfAllowed)
    method_ = kPer.Get(pages) != 0 ? kByRecoveredError : kNever;
  // All ones leave the interval to the vendor.
  const uint32_t tenths = kIntervalTimer.Get(pages);
  interval_ = (tenths == UINT32_MAX ? 0 : tenths) * std::chrono::milliseconds(100);
  most_reports_ = kReportCount.Get(pages) == 0 ? UINT64_MAX : kReportCount.Get(pages);

  const auto set = [](Condition& condition, bool exists, SenseCode code, Instant begins) {
    if (!exists) {
      condition = {};
    } else if (condition.code != code) {
      condition = {.code = code, .begins = begins};
    }
  };
  auto& [prediction, test, temperature] = conditions_;
  set(prediction, vitals.prediction.has_value(), FailurePredicted(vitals.prediction.value_or(0)),
      now);
  prediction.may_be_reported = kDexcpt.Get(pages) == 0;
  set(test, kTest.Get(pages) != 0, kFalseFailurePredicted, now + interval_);
  set(temperature, kEwasc.Get(pages) != 0 && vitals.temperature > vitals.trip_temperature,
      kTemperatureExceeded, now);
}

void ExceptionReporter::Restart() {
  for (Condition& condition : conditions_) condition.reports = 0;
}

std::optional<SenseCode> ExceptionReporter::TakeAttention(Instant now) {
  return method_ == kByUnitAttention ? Take(SenseKey::kUnitAttention, now) : std::nullopt;
}

std::optional<SenseCode> ExceptionReporter::TakeForCommand(Instant now) {
  if (method_ == kByRecoveredError) return Take(SenseKey::kRecoveredError, now);
  return method_ == kByNoSense ? Take(SenseKey::kNoSense, now) : std::nullopt;
}

std::optional<SenseCode> ExceptionReporter::Take(SenseKey key, Instant now) {
  for (Condition& condition : conditions_) {
    if (!condition.ExistsAt(now) || !condition.may_be_reported) continue;
    const bool repeats = interval_ > Duration::zero() && condition.reports < most_reports_ &&
                         now - condition.last_report >= interval_;
    if (condition.reports > 0 && !repeats) continue;
    ++condition.reports;
    condition.last_report = now;
    return SenseCode{key, condition.code->asc, condition.code->ascq};
  }
  return std::nullopt;
}

std::optional<SenseCode> ExceptionReporter::OnRequest(Instant now) const {
  if (method_ != kOnRequest) return std::nullopt;
  for (const Condition& condition : conditions_) {
    if (condition.ExistsAt(now) && condition.may_be_reported) return condition.code;
  }
  return std::nullopt;
}

SenseCode ExceptionReporter::Logged(Instant now) const {
  // H10: smartd sends nothing else that would fail.
  if (is_dead_) return conditions_[0].code.value_or(kGeneralDriveFailure);
  for (const Condition& condition : conditions_) {
    if (condition.ExistsAt(now)) return *condition.code;
  }
  return kNoSense;
}

}  // namespace diskfarm::engine
