#include "engine/simulator/health_model.h"

#include "absl/strings/numbers.h"
#include "absl/strings/strip.h"

namespace diskfarm::engine::simulator {
namespace {

Sickness SicknessOf(const Vitals& vitals) {
  return {vitals.dead, vitals.prediction.has_value(), vitals.temperature > vitals.trip_temperature};
}

}  // namespace

Vitals WithSickness(Vitals vitals, Sickness sickness) {
  vitals.dead = sickness.dead;
  vitals.prediction = sickness.predicts ? std::optional<uint8_t>(0) : std::nullopt;
  vitals.temperature = vitals.trip_temperature + (sickness.is_hot ? 1 : 0);
  vitals.short_test_time = vitals.long_test_time = kSelfTestTime;
  return vitals;
}

HealthModel::HealthModel(World& world, const Modes& modes, const SavedHealth& saved)
    : world_(world), modes_(modes) {
  if (saved.summary) SetSickness(SicknessOf(saved.summary->vitals));
  if (sickness_.dead || sickness_.predicts) world.findings.Reach("a drive is sick after a restart");
}

void HealthModel::SetSickness(Sickness sickness) {
  sickness_ = sickness;
  if (sickness.dead) ExpectTestStopped();
  NoteModes();
}

void HealthModel::NoteModes() {
  const auto set = [](Exception& exception, bool exists) {
    if (exception.exists != exists) exception = {exists};
  };
  set(prediction_, sickness_.predicts);
  set(warning_, sickness_.is_hot && modes_.ewasc != 0);
}

void HealthModel::PowerOn() { prediction_.reports = warning_.reports = 0; }

std::optional<Packed> HealthModel::Take(Packed key) {
  const Instant now = world_.clock.Now();
  const auto take = [&](Exception& exception) {
    const bool again = modes_.interval != 0 &&
                       now >= exception.last + modes_.interval * std::chrono::milliseconds(100) &&
                       (modes_.report_count == 0 || exception.reports < modes_.report_count);
    if (!exception.exists || (exception.reports > 0 && !again)) return false;
    if (exception.reports > 0) world_.findings.Reach("an exception is reported again");
    exception = {true, exception.reports + 1, now};
    return true;
  };
  if (modes_.dexcpt == 0 && take(prediction_)) return key << 16 | 0x5D'00;
  return take(warning_) ? std::optional(key << 16 | 0x0B'01) : std::nullopt;
}

std::optional<Packed> HealthModel::TakeAttention() {
  return modes_.mrie == 2 ? Take(6) : std::nullopt;
}

std::optional<Packed> HealthModel::TakeForCommand() {
  if (modes_.mrie == 4 || (modes_.mrie == 3 && modes_.per != 0)) return Take(1);
  return modes_.mrie == 5 ? Take(0) : std::nullopt;
}

Packed HealthModel::SenseOnRequest() const {
  if (test_) return 0x2'04'09;
  if (modes_.mrie != 6) return 0;
  if (prediction_.exists && modes_.dexcpt == 0) return 0x0'5D'00;
  return warning_.exists ? 0x0'0B'01 : 0;
}

void HealthModel::StartTest(std::optional<CommandId> foreground, BlockSet unreadable) {
  test_ = {foreground, world_.clock.Now(), unreadable};
}

void HealthModel::ExpectTestStopped() {
  if (test_) test_->must_stop = true;
}

bool HealthModel::OnTestEnded(const TraceEvent& event, BlockSet unreadable) {
  Findings& findings = world_.findings;
  if (!findings.Expect(test_.has_value(), "a self-test ends that does not run")) return false;
  const Test test = *std::exchange(test_, std::nullopt);
  absl::string_view detail = event.detail;
  Lba block = 0;
  if (event.what == "self-test passed") {
    findings.Reach("a self-test passes");
    findings.Expect(event.time >= test.start + kSelfTestTime && (test.always_bad & unreadable) == 0,
                    "a self-test passes too early, or over a bad block");
  } else if (absl::ConsumePrefix(&detail, "at block ") && absl::SimpleAtoi(detail, &block)) {
    findings.Reach("a self-test finds a bad block");
    findings.Expect((unreadable & SetOf({block, 1})) != 0 &&
                        (test.always_bad & unreadable & SetOf({0, block})) == 0,
                    "a self-test blames block ", block, ", which is not the first bad one");
  } else if (event.what == "self-test failed") {
    findings.Reach("a drive dies in a self-test");
    findings.Expect(sickness_.dead, "a self-test fails for no reason");
  } else {
    findings.Reach("a self-test is stopped");
    findings.Expect(test.must_stop || test.command, "a self-test is stopped for no reason");
    return !test.must_stop;
  }
  return false;
}

void HealthModel::Check(const Health& engine, BlockSet unreadable, bool calm) {
  const Sickness real = SicknessOf(engine.vitals());
  world_.findings.Expect(real.dead == sickness_.dead && real.predicts == sickness_.predicts &&
                             real.is_hot == sickness_.is_hot,
                         "a drive is not as sick as in the model");
  world_.findings.Expect(engine.self_tests().running() == tests(),
                         "a self-test wrongly runs or not");
  if (!test_) return;
  test_->always_bad &= unreadable;
  world_.findings.Expect(
      !test_->must_stop && (!calm || world_.clock.Now() < test_->start + kSelfTestTime),
      "a self-test does not end");
}

}  // namespace diskfarm::engine::simulator
