// Between the API's health and the engine's.
#pragma once

#include "diskfarm/v1/controls.pb.h"
#include "engine/device/health.h"

namespace diskfarm::server {

// The drive whose health is to change.
struct HealthSite {
  engine::Vitals vitals;
  uint64_t capacity = 0;
  bool has_manual_clock = false;
};

// What `asked` makes of that drive. An error begins with the name of its field.
absl::StatusOr<engine::HealthChange> ToChange(const v1::Health& asked, const HealthSite& site);

// Without the counts of defects. ToChange() reads it back, to the hour.
v1::Health ToProto(const engine::Vitals& vitals, const engine::AgeingPlan& ageing);

v1::SelfTest ToProto(const engine::SelfTest& test);
// Nothing if it is not one that this release knows.
std::optional<engine::SelfTest> ToSelfTest(const v1::SelfTest& test);

// The health must be up to date.
v1::HealthReport ToReport(const engine::Health& health);

}  // namespace diskfarm::server
