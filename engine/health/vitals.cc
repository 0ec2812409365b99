#include "engine/health/vitals.h"

#include "absl/numeric/int128.h"

namespace diskfarm::engine {

Vitals Vitals::OfNewDrive(const Profile& profile) {
  constexpr uint64_t kUsualTemperature = 30;
  constexpr uint32_t kUsualLongTestSeconds = 60;
  const uint32_t stated = kSelfTestSeconds.Get(profile.mode_defaults);
  const uint32_t long_test_seconds = stated == 0 ? kUsualLongTestSeconds : stated;
  Vitals vitals = {.temperature = kUsualTemperature,
                   .trip_temperature = profile.trip_temperature,
                   .year_made = profile.year_made,
                   .week_made = 1,
                   .rotation_rate = profile.rotation_rate,
                   .short_test_time = std::chrono::seconds(profile.short_test_seconds),
                   .long_test_time = std::chrono::seconds(long_test_seconds)};
  vitals.CountStart();
  return vitals;
}

void Vitals::CountStart() {
  CountUp(start_stop_cycles, 1, kMostCycles);
  CountHeadLoad();
}

void Vitals::CountHeadLoad() {
  if (!is_flash()) CountUp(load_cycles, 1, kMostCycles);
}

void Vitals::SettleWear(uint64_t medium_bytes, uint64_t rated_drive_writes) {
  if (!is_flash()) wear_bytes = 0;
  const absl::uint128 one_percent = (absl::uint128(medium_bytes) * rated_drive_writes + 99) / 100;
  if (wear_bytes < one_percent) return;
  const uint64_t divisor = absl::Uint128Low64(one_percent);
  CountUp(endurance_used, wear_bytes / divisor, kMostEnduranceUsed);
  wear_bytes %= divisor;
}

}  // namespace diskfarm::engine
