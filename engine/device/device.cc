#include "engine/device/device.h"

#include <bit>

namespace diskfarm::engine {

Device::Device(DriveSpec spec, const SavedDevice& saved, Wiring wiring)
    : spec_(std::move(spec)),
      clock_(std::move(wiring.clock)),
      identity(profile(), spec_.unique_id, spec_.identity),
      saver(std::move(wiring.save)),
      trace(*clock_),
      modes(profile(), saved.mode_pages),
      faults(saved.faults, *clock_, trace, saver),
      health(saved.health, {profile(), modes, mechanism, faults.set(), *clock_, trace, saver,
                            [this] { return medium.geometry(); }, wiring.wake}),
      medium(std::move(wiring.store), saved.medium, spec_.step_bytes, clock_, modes, faults, health,
             saver),
      background(*clock_, std::move(wiring.wake)),
      eraser(saved.erase, wiring.erase_command, medium, background, *clock_, trace, saver),
      ports(std::move(wiring.group_by_port)),
      identifier(saved.identifier),
      powered_off(saved.powered_off) {
  health.Start(!powered_off, spec_.first_health.get());
}

uint8_t Device::physical_exponent() const {
  if (spec_.physical_block_size == 0 || spec_.physical_block_size % block_size() != 0) return 0;
  return std::countr_zero(spec_.physical_block_size / block_size());
}

std::optional<Sense> Device::Progress() const {
  if (eraser.running()) return eraser.Progress();
  if (conditions.formatting)
    return Sense{.code = kFormatInProgress, .progress = conditions.formatting->ProgressAt(now())};
  if (conditions.starting && conditions.starting->Includes(now())) return Sense{kBecomingReady};
  const SelfTests& tests = health.self_tests();
  return tests.running() && IsForeground(tests.log()[0].code) ? health.SelfTestProgress()
                                                              : std::nullopt;
}

Refusal Device::CheckInProgress(uint16_t port, const CommandSpec& command) const {
  if (command.Has(kInformational)) return std::nullopt;
  if (Refusal refusal = ports.CheckAccess(port, command, profile().strict_standby)) return refusal;
  if (const std::optional<Sense> sense = Progress()) return Outcome(*sense, Rule::kNotReady);
  return std::nullopt;
}

Refusal Device::CheckStopped(const CommandSpec& command) const {
  if (health.vitals().dead && command.Has(kNeedsSpin))
    return Outcome(kUnitFailure, Rule::kDriveIsDead);
  if (mechanism.ejected && command.Has(kNeedsMedium)) return kMediumNotPresent;
  if (mechanism.stopped && command.Has(kNeedsSpin)) return Outcome(kStartRequired, Rule::kNotReady);
  // After a failed erase, only another may touch the blocks.
  const bool needs_blocks = command.blocks.effect != Effect::kNone && !command.Erases();
  if (eraser.failure() == EraseFailure::kSanitizeFailed && needs_blocks)
    return Outcome(kSanitizeFailed, Rule::kSanitizeHasFailed);
  if (eraser.failure() != EraseFailure::kFormatCorrupt) return std::nullopt;
  if (needs_blocks) return Outcome(kFormatCorrupt, Rule::kFormatCorrupt);
  if (command.opcode() != kTestUnitReadyOpcode) return std::nullopt;
  return Outcome(kNotReadyFormatCorrupt, Rule::kFormatCorrupt);
}

void Device::SetStopped(bool stopped) {
  EnterPowerCondition({.heads_unloaded = stopped, .spun_down = stopped});
  mechanism.stopped = stopped;
}

void Device::EnterPowerCondition(PowerCondition next) {
  const PowerCondition before = std::exchange(mechanism.power, next);
  mechanism.stopped = false;
  if (next.spun_down) health.StopSelfTest(SelfTestResult::kInterrupted);
  if (before.spun_down && !next.spun_down) {
    health.OnSpinUp();
  } else if (before.heads_unloaded && !next.heads_unloaded) {
    health.OnHeadLoad();
  }
  if (before.spun_down != next.spun_down) health.OnSettingsChanged();
}

DeviceUpdate Device::TakeUpdate() {
  return {modes.saved(),       identifier,     faults.TakeUpdate(), medium.saved(),
          health.TakeUpdate(), eraser.saved(), powered_off};
}

void Device::Reset(bool power_on) {
  modes.RestoreSaved();
  medium.EndLeases();
  eraser.OnReset(power_on);
  if (power_on) {
    mechanism = {.ejected = mechanism.ejected};
    medium.set_next_format(std::nullopt);
  }
  health.OnReset(power_on, !powered_off);
}

void Device::CancelBackground(Done done) {
  background.CancelAll();
  medium.DisownChanges();
  eraser.Abandon(std::move(done));
}

}  // namespace diskfarm::engine
