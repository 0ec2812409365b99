#include "engine/device/device.h"

#include <bit>

#include "absl/strings/str_format.h"

namespace diskfarm::engine {

Device::Device(DriveSpec spec, const SavedDevice& saved, Wiring wiring)
    : spec_(std::move(spec)),
      clock_(std::move(wiring.clock)),
      saver(std::move(wiring.save)),
      trace(*clock_),
      modes(profile(), saved.mode_pages),
      faults(saved.faults, *clock_, trace, saver),
      medium(std::move(wiring.store), saved.medium, spec_.step_bytes, clock_, modes, faults, saver),
      background(*clock_, std::move(wiring.wake)),
      eraser(saved.erase, wiring.erase_command, medium, background, *clock_, trace, saver),
      ports(std::move(wiring.group_by_port)),
      identifier(saved.identifier),
      powered_off(saved.powered_off) {}

uint8_t Device::physical_exponent() const {
  if (spec_.physical_block_size == 0 || spec_.physical_block_size % block_size() != 0) return 0;
  return std::countr_zero(spec_.physical_block_size / block_size());
}

std::string Device::serial() const {
  return absl::StrFormat("%016X", spec_.unique_id).substr(16 - profile().serial_length);
}

// SPC-4, 7.8.6.6: NAA 5 is registered to a company, NAA 3 is locally assigned. The low two bits
// stay clear for the names of the drive's ports and device.
uint64_t Device::naa_name() const {
  const Bytes& company = profile().company_id;
  const uint64_t own = spec_.unique_id << 2;
  if (company.empty()) return uint64_t{3} << 60 | (own & ~(uint64_t{0xF} << 60));
  return uint64_t{5} << 60 | LoadBig(company, 0, 3) << 36 | (own & 0xF'FFFF'FFFF);
}

std::optional<Sense> Device::Progress() const {
  if (eraser.running()) return eraser.Progress();
  if (conditions.formatting)
    return Sense{.code = kFormatInProgress, .progress = conditions.formatting->ProgressAt(now())};
  if (conditions.starting && conditions.starting->Includes(now())) return Sense{kBecomingReady};
  return std::nullopt;
}

Refusal Device::CheckInProgress(uint16_t port, const CommandSpec& command) const {
  if (command.Has(kInformational)) return std::nullopt;
  if (Refusal refusal = ports.CheckAccess(port, command)) return refusal;
  if (const std::optional<Sense> sense = Progress()) return Outcome(*sense, Rule::kNotReady);
  return std::nullopt;
}

Refusal Device::CheckStopped(const CommandSpec& command) const {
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

DeviceUpdate Device::TakeUpdate() {
  return {modes.saved(),
          identifier,
          faults.TakeUpdate(),
          medium.saved().clipped_blocks,
          medium.TakeDefectChanges(),
          eraser.saved(),
          powered_off};
}

void Device::Reset(bool power_on) {
  modes.RestoreSaved();
  medium.EndLeases();
  eraser.OnReset(power_on);
  if (!power_on) return;
  mechanism.stopped = false;
  medium.set_next_block_size(0);
}

void Device::CancelBackground(Done done) {
  background.CancelAll();
  medium.DisownChanges();
  eraser.Abandon(std::move(done));
}

}  // namespace diskfarm::engine
