#pragma once

#include <optional>
#include <vector>

#include "base/extent.h"
#include "engine/health/fractions.h"
#include "engine/scsi/sense.h"

namespace diskfarm::engine {

// A block at which a scan had trouble.
struct ScanFinding {
  Lba lba = 0;
  uint32_t minute = 0;  // Of power-on.
  SenseCode code;

  bool operator==(const ScanFinding&) const = default;
};

struct ScanCycle {
  uint64_t scans = 0;  // That have ended.
  bool is_active = false;
  Duration elapsed{};  // In this scan, or since the last.

  bool operator==(const ScanCycle&) const = default;
};

// When a drive scans its medium by itself, and what it has found (H6).
class BackgroundScan {
 public:
  static constexpr size_t kMaxFindings = 256;

  BackgroundScan(ScanCycle cycle, std::vector<ScanFinding> findings)
      : cycle_(cycle), findings_(std::move(findings)) {}

  const ScanCycle& cycle() const { return cycle_; }
  // The oldest first.
  const std::vector<ScanFinding>& findings() const { return findings_; }
  bool is_enabled() const { return pause_.has_value(); }
  // In 65,536ths.
  uint16_t progress() const { return cycle_.is_active ? ProgressOf(cycle_.elapsed, length_) : 0; }

  // Each scan takes `length`, and the next begins a `pause` later. Without one, all stands still.
  void Configure(Duration length, std::optional<Duration> pause) {
    length_ = length;
    pause_ = pause;
  }

  // Nothing while it is not enabled.
  std::optional<Duration> UntilNextStep() const {
    if (!pause_) return std::nullopt;
    return std::max((cycle_.is_active ? length_ : *pause_) - cycle_.elapsed, Duration::zero());
  }
  // At most that much.
  void Pass(Duration span) {
    if (pause_) cycle_.elapsed += span;
  }
  // When no time is left until then: begins a scan, or ends one and returns true.
  bool TakeStep() {
    const bool ends = cycle_.is_active;
    cycle_ = {cycle_.scans + (ends ? 1 : 0), !ends};
    return ends;
  }

  // It takes the place of the oldest, if there are too many.
  void Log(const ScanFinding& finding) {
    if (findings_.size() >= kMaxFindings) findings_.erase(findings_.begin());
    findings_.push_back(finding);
  }
  void ClearFindings() { findings_ = {}; }

 private:
  ScanCycle cycle_;
  std::vector<ScanFinding> findings_;
  Duration length_{};
  std::optional<Duration> pause_;
};

}  // namespace diskfarm::engine
