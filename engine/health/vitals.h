// The numbers that a drive keeps about itself: section 15 of docs/scsi-rules.md.
#pragma once

#include <cstdint>
#include <optional>

#include "base/scheduler.h"
#include "engine/profiles/profile.h"

namespace diskfarm::engine {

// Adds to a counter, which stays at its highest value once it is there (SPC-4, 7.3.2.2).
inline void CountUp(uint64_t& counter, uint64_t more = 1, uint64_t highest = UINT64_MAX) {
  counter = more > highest - counter ? highest : counter + more;
}

// One error counter log page. Errors count by the block.
struct ErrorCounters {
  uint64_t bytes = 0;
  uint64_t corrected = 0;
  uint64_t uncorrected = 0;

  bool operator==(const ErrorCounters&) const = default;
};

// What LOG SELECT can reset.
struct LogCounters {
  ErrorCounters read;
  ErrorCounters write;
  ErrorCounters verify;
  uint64_t non_medium_errors = 0;

  bool operator==(const LogCounters&) const = default;
};

struct Vitals {
  static constexpr uint64_t kMostCycles = UINT32_MAX - 1;  // All ones would mean "not reported".
  static constexpr uint64_t kMostEnduranceUsed = 255;
  static constexpr std::chrono::hours kMostPowerOnTime{1'000'000};

  // Those of a drive that has just been switched on for the first time.
  static Vitals OfNewDrive(const Profile& profile);

  bool is_flash() const { return rotation_rate == kFlashRotationRate; }
  uint32_t power_on_hours() const { return power_on_time / std::chrono::hours(1); }
  uint32_t power_on_minutes() const { return power_on_time / std::chrono::minutes(1); }

  // The spindle has come up to speed, and the heads are over the platters.
  void CountStart();
  void CountHeadLoad();
  // Turns `wear_bytes` into whole percents, for flash that is rated for `rated_drive_writes`.
  void SettleWear(uint64_t medium_bytes, uint64_t rated_drive_writes);

  bool operator==(const Vitals&) const = default;

  // In degrees Celsius.
  uint64_t temperature = 0;
  uint64_t trip_temperature = 0;

  Duration power_on_time{};
  uint64_t start_stop_cycles = 0;
  uint64_t load_cycles = 0;
  uint64_t year_made = 0;
  uint64_t week_made = 0;

  uint64_t rotation_rate = 0;   // As VPD page B1h has it.
  uint64_t endurance_used = 0;  // In percent.
  uint64_t wear_bytes = 0;      // Written, and not yet part of that.

  Duration short_test_time{};
  Duration long_test_time{};

  LogCounters log;
  std::optional<uint8_t> prediction;  // The ASCQ with which it predicts its failure.
  bool dead = false;
};

}  // namespace diskfarm::engine
