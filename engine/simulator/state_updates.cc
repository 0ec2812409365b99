#include "engine/simulator/state_updates.h"

#include "engine/faults/kinds/bad_blocks.h"

namespace diskfarm::engine::simulator {
namespace {

void ApplyRuns(const RunChanges& changes, ExtentSet& set) {
  RunChanges runs = changes;
  for (const Extent& run : set.extents()) runs.emplace(run.first, run.blocks);
  set = {};
  for (const auto& [first, blocks] : runs) set.Add({first, blocks});
}

void ApplyToFaults(const FaultUpdate& update, Instant last, SavedFaults& saved) {
  std::map<FaultId, Fault> faults;
  for (const Fault& fault : saved.faults)
    faults.emplace(fault.id, fault).first->second.added -= update.now - last;
  for (const Fault* added : update.added) {
    Fault& fault = faults.emplace(added->id, *added).first->second;
    fault.added -= update.now;
    if (auto* bad = fault.spec.kind.As<BadBlocksFault>()) bad->healed = {};
  }
  for (const Fault* counted : update.counted) {
    Fault& fault = faults.at(counted->id);
    fault.matches = counted->matches;
    fault.hits = counted->hits;
    fault.random = counted->random;
  }
  for (const auto& [id, runs] : update.healed)
    ApplyRuns(runs, faults.at(id).spec.kind.As<BadBlocksFault>()->healed);
  for (const FaultId id : update.removed) {
    const auto* bad = faults.at(id).spec.kind.As<BadBlocksFault>();
    Require(bad == nullptr || bad->healed.empty(), "a removed fault leaves no record behind");
    faults.erase(id);
  }
  saved.faults.clear();
  for (const auto& [id, fault] : faults) saved.faults.push_back(fault);
  saved.last_id = update.last_id;
  if (update.declarations != nullptr) saved.declarations = *update.declarations;
}

void ApplyToHealth(const HealthUpdate& update, SavedHealth& saved) {
  saved.summary = update.summary;
  ApplyRuns(update.defects.grown, saved.defects.grown);
  ApplyRuns(update.defects.flaws, saved.defects.flaws);
  if (update.defects.pending != nullptr) saved.defects.pending = *update.defects.pending;
  if (update.self_tests != nullptr) saved.self_tests = *update.self_tests;
  if (update.findings != nullptr) saved.findings = *update.findings;
}

}  // namespace

void ApplyUpdate(const StateUpdate& update, Instant last, SavedState& state) {
  SavedDevice& device = state.device;
  device.mode_pages = update.device.mode_pages;
  device.identifier = update.device.identifier;
  ApplyToFaults(update.device.faults, last, device.faults);
  device.medium = update.device.medium;
  ApplyToHealth(update.device.health, device.health);
  device.erase = update.device.erase;
  device.powered_off = update.device.powered_off;
  state.persistent = update.persistent;
}

}  // namespace diskfarm::engine::simulator
