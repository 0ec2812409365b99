#include "server/codec/health.h"

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/time/civil_time.h"
#include "base/status_macros.h"
#include "proto/text/values.h"
#include "server/codec/convert.h"

namespace diskfarm::server {
namespace {

using engine::Vitals;

// Calls visit(field, member, most) for each value that is a plain number in both.
template <typename SomeVitals, typename Visit>
void ForEachNumber(SomeVitals& v, Visit visit) {
  constexpr uint64_t kHottest = 254;  // 255 would mean "not available".
  visit("temperature", v.temperature, kHottest);
  visit("trip_temperature", v.trip_temperature, kHottest);
  visit("start_stop_cycles", v.start_stop_cycles, Vitals::kMostCycles);
  visit("load_cycles", v.load_cycles, Vitals::kMostCycles);
  visit("rotation_rate", v.rotation_rate, UINT64_MAX);
  visit("endurance_used", v.endurance_used, Vitals::kMostEnduranceUsed);
  visit("read_bytes", v.log.read.bytes, UINT64_MAX);
  visit("read_corrected", v.log.read.corrected, UINT64_MAX);
  visit("read_uncorrected", v.log.read.uncorrected, UINT64_MAX);
  visit("write_bytes", v.log.write.bytes, UINT64_MAX);
  visit("write_corrected", v.log.write.corrected, UINT64_MAX);
  visit("write_uncorrected", v.log.write.uncorrected, UINT64_MAX);
  visit("verify_bytes", v.log.verify.bytes, UINT64_MAX);
  visit("verify_corrected", v.log.verify.corrected, UINT64_MAX);
  visit("verify_uncorrected", v.log.verify.uncorrected, UINT64_MAX);
  visit("non_medium_errors", v.log.non_medium_errors, UINT64_MAX);
}

const google::protobuf::FieldDescriptor* HealthField(const char* name) {
  return v1::Health::descriptor()->FindFieldByName(name);
}

absl::Status ReadNumbers(const v1::Health& asked, Vitals& vitals) {
  const google::protobuf::Reflection& fields = *v1::Health::GetReflection();
  absl::Status status;
  ForEachNumber(vitals, [&](const char* name, uint64_t& member, uint64_t most) {
    if (!fields.HasField(asked, HealthField(name))) return;
    member = fields.GetUInt64(asked, HealthField(name));
    status.Update(CheckAtMost(name, member, most));
  });
  DISKFARM_RETURN_IF_ERROR(status);
  if (!engine::IsRotationRate(vitals.rotation_rate))
    return BadField("rotation_rate", "must be 1 for flash, 0 for none, or from 1025 to 65534");
  if (asked.has_endurance_used()) vitals.wear_bytes = 0;
  if (!asked.has_power_on_hours()) return absl::OkStatus();
  DISKFARM_RETURN_IF_ERROR(
      CheckAtMost("power_on_hours", asked.power_on_hours(), Vitals::kMostPowerOnTime.count()));
  vitals.power_on_time = std::chrono::hours(asked.power_on_hours());
  return absl::OkStatus();
}

// "2019-W07", or any day of that week as "2019-02-14". Weeks are those of ISO 8601.
absl::Status ReadDate(absl::string_view typed, Vitals& vitals) {
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("manufactured's length", typed.size(), 32));
  const std::string text = absl::AsciiStrToUpper(absl::StripAsciiWhitespace(typed));
  const size_t mark = text.find('W');
  int year = 0;
  int week = 0;
  if (absl::CivilDay day; absl::ParseCivilTime(text, &day) && day.year() <= 9999) {
    const absl::CivilDay thursday = absl::NextWeekday(day - 4, absl::Weekday::thursday);
    year = static_cast<int>(std::max<int64_t>(thursday.year(), 0));
    week = (absl::GetYearDay(thursday) - 1) / 7 + 1;
  } else if (mark != 4 + (text.find('-') == 4 ? 1U : 0U) ||
             !absl::SimpleAtoi(text.substr(0, 4), &year) ||
             !absl::SimpleAtoi(text.substr(mark + 1), &week)) {
    year = 0;
  }
  if (year < 1970 || year > 9999 || week < 1 || week > 53) {
    return BadField("manufactured",
                    text::IsNot(typed,
                                "a week such as 2019-W07, or a day such as 2019-02-14, "
                                "from 1970 on")
                        .message());
  }
  vitals.year_made = year;
  vitals.week_made = week;
  return absl::OkStatus();
}

absl::Status ReadSickness(const v1::Health& asked, Vitals& vitals) {
  if (asked.has_dead()) vitals.dead = asked.dead();
  const bool recovers = asked.has_failure_predicted() && !asked.failure_predicted();
  if (asked.has_failure_ascq()) {
    if (recovers) return BadField("failure_ascq", "is only for a drive that predicts its failure");
    DISKFARM_RETURN_IF_ERROR(CheckAtMost("failure_ascq", asked.failure_ascq(), UINT8_MAX));
    vitals.prediction = asked.failure_ascq();
  }
  if (asked.failure_predicted()) vitals.prediction = vitals.prediction.value_or(0);
  if (recovers) vitals.prediction.reset();
  return absl::OkStatus();
}

absl::Status ReadTestTime(const google::protobuf::Duration& asked, const char* field,
                          Duration& time) {
  DISKFARM_ASSIGN_OR_RETURN(time, text::FromProto(asked, field));
  return time > Duration::zero() ? absl::OkStatus() : BadField(field, "must be above zero");
}

absl::StatusOr<engine::AgeingPlan> ReadPlan(const v1::Ageing& asked, bool has_manual_clock) {
  if (!asked.has_lifetime())
    return BadField("ageing", "needs a lifetime, as in ageing=90d, and then begins anew");
  engine::AgeingPlan plan = {.seed = asked.seed(),
                             .bad_blocks = asked.has_bad_blocks()
                                               ? asked.bad_blocks()
                                               : engine::AgeingPlan::kUsualBadBlocks,
                             .delay = std::chrono::seconds(has_manual_clock ? 0 : 1)};
  DISKFARM_ASSIGN_OR_RETURN(plan.lifetime, text::FromProto(asked.lifetime(), "ageing"));
  DISKFARM_RETURN_IF_ERROR(
      CheckAtMost("ageing_bad_blocks", plan.bad_blocks, engine::AgeingPlan::kMostBadBlocks));
  if (asked.has_delay()) {
    DISKFARM_ASSIGN_OR_RETURN(plan.delay, text::FromProto(asked.delay(), "ageing_delay"));
  }
  return plan;
}

absl::Status CheckDefects(const char* field, uint64_t count, uint64_t most, uint64_t capacity) {
  DISKFARM_RETURN_IF_ERROR(CheckAtMost(field, count, most));
  if (count <= engine::Defects::MostFor(capacity)) return absl::OkStatus();
  return BadField(field, absl::StrCat(count, " is over a quarter of the disk's blocks"));
}

}  // namespace

absl::StatusOr<engine::HealthChange> ToChange(const v1::Health& asked, const HealthSite& site) {
  using engine::Defects;
  engine::HealthChange change = {site.vitals};
  Vitals& vitals = change.vitals;
  DISKFARM_RETURN_IF_ERROR(ReadNumbers(asked, vitals));
  DISKFARM_RETURN_IF_ERROR(ReadSickness(asked, vitals));
  if (asked.has_manufactured()) DISKFARM_RETURN_IF_ERROR(ReadDate(asked.manufactured(), vitals));
  if (asked.has_short_test_time()) {
    DISKFARM_RETURN_IF_ERROR(
        ReadTestTime(asked.short_test_time(), "short_test_time", vitals.short_test_time));
  }
  if (asked.has_long_test_time()) {
    DISKFARM_RETURN_IF_ERROR(
        ReadTestTime(asked.long_test_time(), "long_test_time", vitals.long_test_time));
  }
  if (asked.has_grown_defects()) {
    change.grown_defects = asked.grown_defects();
    DISKFARM_RETURN_IF_ERROR(CheckDefects("grown_defects", asked.grown_defects(),
                                          Defects::kMaxListedGrown, site.capacity));
  }
  if (asked.has_pending_defects()) {
    change.pending_defects = asked.pending_defects();
    DISKFARM_RETURN_IF_ERROR(CheckDefects("pending_defects", asked.pending_defects(),
                                          Defects::kMaxPending, site.capacity));
  }
  if (asked.has_ageing()) {
    DISKFARM_ASSIGN_OR_RETURN(change.ageing, ReadPlan(asked.ageing(), site.has_manual_clock));
  }
  return change;
}

v1::Health ToProto(const Vitals& vitals, const engine::AgeingPlan& ageing) {
  v1::Health health;
  ForEachNumber(vitals, [&](const char* name, uint64_t member, uint64_t /*most*/) {
    v1::Health::GetReflection()->SetUInt64(&health, HealthField(name), member);
  });
  health.set_power_on_hours(vitals.power_on_hours());
  health.set_manufactured(absl::StrFormat("%04d-W%02d", vitals.year_made, vitals.week_made));
  health.set_failure_predicted(vitals.prediction.has_value());
  if (vitals.prediction) health.set_failure_ascq(*vitals.prediction);
  health.set_dead(vitals.dead);
  *health.mutable_short_test_time() = text::ToProto(vitals.short_test_time);
  *health.mutable_long_test_time() = text::ToProto(vitals.long_test_time);
  if (ageing.lifetime == Duration::zero()) return health;
  v1::Ageing& plan = *health.mutable_ageing();
  *plan.mutable_lifetime() = text::ToProto(ageing.lifetime);
  plan.set_seed(ageing.seed);
  plan.set_bad_blocks(ageing.bad_blocks);
  *plan.mutable_delay() = text::ToProto(ageing.delay);
  return health;
}

v1::SelfTest ToProto(const engine::SelfTest& test) {
  v1::SelfTest proto;
  proto.set_kind(ToApi(test.code));
  proto.set_result(ToApi(test.result));
  proto.set_power_on_hours(test.hour);
  if (test.result == engine::SelfTestResult::kFailed)
    *proto.mutable_sense() = ToProto(test.failure);
  return proto;
}

std::optional<engine::SelfTest> ToSelfTest(const v1::SelfTest& test) {
  const auto code = FromApi<engine::SelfTestCode>(test.kind());
  const auto result = FromApi<engine::SelfTestResult>(test.result());
  const absl::StatusOr<engine::SenseCode> cause = ToCode(test.sense());
  if (!code || !result || !cause.ok()) return std::nullopt;
  engine::Sense failure = {*cause};
  if (test.sense().has_information()) failure.information = test.sense().information();
  return engine::SelfTest{*code, *result, test.power_on_hours(), failure};
}

v1::HealthReport ToReport(const engine::Health& health) {
  v1::HealthReport report;
  const engine::AgeingState& ageing = health.ageing();
  v1::Health& values = *report.mutable_health() = ToProto(health.vitals(), ageing.plan);
  values.set_grown_defects(health.defects().grown_count());
  values.set_pending_defects(health.defects().pending().size());
  if (values.has_ageing())
    *report.mutable_life_left() = text::ToProto(ageing.plan.lifetime - ageing.age);
  for (const Extent& flaw : health.defects().flaws().extents())
    *report.add_bad_blocks() = ToRange(flaw);
  for (const engine::SelfTest& test : health.self_tests().log())
    *report.add_self_tests() = ToProto(test);
  if (const std::optional<engine::Sense> progress = health.SelfTestProgress())
    *report.mutable_self_tests(0)->mutable_sense() = ToProto(*progress);
  report.set_scans(health.scan().cycle().scans);
  return report;
}

}  // namespace diskfarm::server
