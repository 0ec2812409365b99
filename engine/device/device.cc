#include "engine/device/device.h"

#include <bit>

#include "absl/strings/str_format.h"

namespace diskfarm::engine {

Device::Device(UnitConfig unit_config, const SavedState& saved)
    : config(std::move(unit_config)),
      modes(*config.profile, saved.mode_pages),
      persistent(saved.persistent),
      faults(saved.faults, now()),
      grown_defects(saved.grown_defects),
      device_identifier(saved.device_identifier),
      clipped_blocks(saved.clipped_blocks) {}

uint64_t Device::capacity() const {
  const uint64_t whole = store().geometry().blocks;
  return clipped_blocks == 0 ? whole : std::min(whole, clipped_blocks);
}

uint8_t Device::physical_exponent() const {
  if (config.physical_block_size == 0 || config.physical_block_size % block_size() != 0) return 0;
  return std::countr_zero(config.physical_block_size / block_size());
}

GroupState Device::group_state(uint16_t group) const {
  const auto found = groups.find(group);
  return found == groups.end() ? GroupState() : found->second;
}

std::string Device::serial() const {
  return absl::StrFormat("%016X", config.unique_id).substr(16 - profile().serial_length);
}

// SPC-4, 7.8.6.6: NAA 5 is registered to a company, NAA 3 is locally assigned. The low two bits
// stay clear for the names of the drive's ports and device.
uint64_t Device::naa_name() const {
  const Bytes& company = profile().company_id;
  const uint64_t own = config.unique_id << 2;
  if (company.empty()) return uint64_t{3} << 60 | (own & ~(uint64_t{0xF} << 60));
  return uint64_t{5} << 60 | LoadBig(company, 0, 3) << 36 | (own & 0xF'FFFF'FFFF);
}

SavedState Device::Saved() const {
  return {modes.saved(),  persistent.SurvivingState(), device_identifier,
          clipped_blocks, faults.Saved(now()),         grown_defects};
}

void Device::SaveSoon() const {
  config.save(Saved(), [](const absl::Status& /*status*/) {});
}

void Device::Heal(Extent extent, bool only_marks) {
  bool changed = false;
  for (const Extent& defect : faults.Heal(extent, only_marks, changed)) GrowDefect(defect);
  if (changed) SaveSoon();
}

bool Device::GrowDefect(Extent extent) {
  constexpr size_t kMaxRuns = 4096;
  if (grown_defects.size() >= kMaxRuns) return false;
  grown_defects.Add(extent);
  return true;
}

}  // namespace diskfarm::engine
