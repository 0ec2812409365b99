#include "engine/health/self_tests.h"

#include "engine/health/fractions.h"

namespace diskfarm::engine {

SelfTests::SelfTests(std::vector<SelfTest> saved, uint32_t hour) : log_(std::move(saved)) {
  if (running()) End(SelfTestResult::kInterrupted, hour);
}

uint16_t SelfTests::ProgressAfter(Duration more) const {
  return ProgressOf(elapsed_ + more, length_);
}

void SelfTests::Start(SelfTestCode code, Duration length) {
  Require(!running() && length > Duration::zero(), "a self-test runs alone, and takes time");
  if (log_.size() >= kMaxLogged) log_.resize(kMaxLogged - 1);
  log_.insert(log_.begin(), {code});
  length_ = length;
  elapsed_ = {};
  steps_ = 0;
  next_block_ = 0;
}

void SelfTests::End(SelfTestResult result, uint32_t hour, const Sense& failure) {
  Require(running(), "a self-test ends once");
  log_[0] = {log_[0].code, result, hour, failure};
}

void SelfTests::ClearLog() { log_.clear(); }

std::optional<Duration> SelfTests::UntilNextStep() const {
  if (!running()) return std::nullopt;
  return PartOf(length_, steps_ + 1, kSteps) - elapsed_;
}

void SelfTests::Pass(Duration span) {
  if (running()) elapsed_ += span;
}

void SelfTests::TakeStep(const Defects& defects, uint64_t capacity, uint32_t hour) {
  ++steps_;
  // The medium may have been resized since the last step.
  const Extent part = Extent{0, PartOf(capacity, steps_, kSteps)}.From(next_block_);
  next_block_ = part.end();
  if (const std::optional<Sense> failure = defects.FirstUnreadableIn(part)) {
    End(SelfTestResult::kFailed, hour, *failure);
  } else if (steps_ == kSteps) {
    End(SelfTestResult::kPassed, hour);
  }
}

}  // namespace diskfarm::engine
