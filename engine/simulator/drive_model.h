#pragma once

#include <memory>
#include <optional>

#include "engine/simulator/block_work.h"
#include "engine/simulator/health_model.h"
#include "engine/simulator/port_model.h"
#include "engine/simulator/world.h"
#include "engine/unit/unit_config.h"

namespace diskfarm::engine::simulator {

// What the model knows of a drive apart from its nexuses, and why that can refuse a command.
struct DriveModel {
  struct Erase {
    bool formats = false;
    Bytes pattern;
    Duration least{};
    Instant start{};
    std::shared_ptr<const Plan> command;  // Null after a restart.
    Damage::Transfer damage;
    std::shared_ptr<BlockWork> work;
    uint64_t failures_before = 0;  // Of the store.
  };

  DriveModel(World& its_world, uint32_t its_lun, const Profile& its_profile,
             const LateStore& its_store, const SavedDevice& saved);

  uint64_t capacity() const;
  BlockWork::Disk AsDisk() const { return {lun, capacity(), modes.wce != 0}; }
  // A copy that has bound this unit can use it no more.
  void EndLeases() { epoch = ++world.last_epoch; }

  BlockSet Unreadable() const {
    return faults.Unreadable(world.clock.Now()) & SetOf({0, capacity()});
  }
  bool Reassigns(uint32_t bit) const { return bit != 0 || profile.always_reassigns; }

  // The sense of REQUEST SENSE when nothing is pending.
  Packed SenseOfState() const;
  // Q8: the sense of a unit that is not ready for a while; zero if it is.
  Packed Progress() const;
  // Both by the profile's check of that name.
  std::optional<Ending> CheckStarting(const Plan& plan) const;
  std::optional<Ending> CheckStopped(const Plan& plan) const;
  std::optional<Ending> CheckBusy() const;

  // Begins `erase` at its first block.
  void Launch();
  // Ends it as one that did not complete.
  void FailErase();

  World& world;
  const uint32_t lun;
  const Profile& profile;
  const LateStore& store;
  Modes saved_modes;
  Modes modes;
  uint64_t clipped_blocks = 0;
  FaultModel faults;
  HealthModel health;
  PortModel ports;
  // Until when; Instant::max() for no end.
  Instant busy_until{};
  Instant starting_until{};
  std::optional<Instant> formatting_until;
  bool stopped = false;
  bool off = false;
  std::optional<Erase> erase;
  EraseFailure failure = EraseFailure::kNone;
  uint64_t erases = 0;
  uint64_t epoch = 0;
  uint64_t life = 0;  // Counts the cleans and rollbacks.
  int suspensions = 0;
};

Effect EffectOf(Op op);
// Exempt from unit attentions, deferred errors and not being ready.
bool IsInformational(Op op);

}  // namespace diskfarm::engine::simulator
