#pragma once

#include <functional>
#include <memory>

#include "engine/device/device.h"
#include "engine/sam/persistent_reservation.h"
#include "engine/sam/shuffler.h"

namespace diskfarm::engine {

// What a unit keeps through a power cycle, besides its blocks.
struct SavedState {
  SavedDevice device;
  PersistentReservation::State persistent;  // Empty unless APTPL is set.
};

// Brings a SavedState up to date. It lasts only during the call that is given it.
struct StateUpdate {
  DeviceUpdate device;
  PersistentReservation::State persistent;
};

// What a unit is made from.
struct UnitConfig {
  DriveSpec drive;
  ShuffleOptions shuffle;
  std::shared_ptr<BlockStore> store;
  std::shared_ptr<Scheduler> clock;
  // Makes an update durable, with any earlier ones that have failed. Calls take effect in order,
  // with each other and with the store's.
  std::function<void(const StateUpdate&, Done)> save;
};

}  // namespace diskfarm::engine
