#pragma once

#include <optional>
#include <vector>

#include "engine/health/defects.h"

namespace diskfarm::engine {

// As SEND DIAGNOSTIC and the log page number them.
enum class SelfTestCode : uint8_t {
  kBackgroundShort = 1,
  kBackgroundLong = 2,
  kForegroundShort = 5,
  kForegroundLong = 6,
};

constexpr bool IsLong(SelfTestCode code) {
  return code == SelfTestCode::kBackgroundLong || code == SelfTestCode::kForegroundLong;
}
constexpr bool IsForeground(SelfTestCode code) {
  return code == SelfTestCode::kForegroundShort || code == SelfTestCode::kForegroundLong;
}

// As the log page numbers them.
enum class SelfTestResult : uint8_t {
  kPassed = 0x0,
  kAborted = 0x1,      // By SEND DIAGNOSTIC.
  kInterrupted = 0x2,  // In any other way.
  kFailed = 0x7,
  kRunning = 0xF,
};

struct SelfTest {
  SelfTestCode code = SelfTestCode::kBackgroundShort;
  SelfTestResult result = SelfTestResult::kRunning;
  uint32_t hour = 0;  // Of power-on, when it ended.
  Sense failure;      // INFORMATION has the first bad block, if that was the cause.

  bool operator==(const SelfTest&) const = default;
};

// The self-test that runs, and the log of the latest ones (H5). A test reads the medium from its
// first block to its last, at an even pace.
class SelfTests {
 public:
  static constexpr size_t kMaxLogged = 20;

  // One that was running has been interrupted, at `hour`.
  SelfTests(std::vector<SelfTest> saved, uint32_t hour);

  // The newest first.
  const std::vector<SelfTest>& log() const { return log_; }
  bool running() const { return !log_.empty() && log_[0].result == SelfTestResult::kRunning; }
  // In 65,536ths, of one that runs, once `more` time has passed.
  uint16_t ProgressAfter(Duration more) const;

  // None may be running.
  void Start(SelfTestCode code, Duration length);
  // One must be running.
  void End(SelfTestResult result, uint32_t hour, const Sense& failure = {});
  void ClearLog();

  // Nothing if none runs.
  std::optional<Duration> UntilNextStep() const;
  // At most that much.
  void Pass(Duration span);
  // When no time is left until then: reads the next part of the medium, and perhaps ends the test.
  void TakeStep(const Defects& defects, uint64_t capacity, uint32_t hour);

 private:
  static constexpr int kSteps = 64;

  std::vector<SelfTest> log_;
  Duration length_{};
  Duration elapsed_{};
  int steps_ = 0;
  Lba next_block_ = 0;
};

}  // namespace diskfarm::engine
