#pragma once

#include <memory>
#include <string>

#include "engine/device/background_jobs.h"
#include "engine/device/eraser.h"
#include "engine/device/fault_injector.h"
#include "engine/device/health.h"
#include "engine/device/identity.h"
#include "engine/device/medium.h"
#include "engine/device/mode_pages.h"
#include "engine/device/port_groups.h"
#include "engine/device/readiness.h"

namespace diskfarm::engine {

// What a drive is made as. It never changes.
struct DriveSpec {
  std::shared_ptr<const Profile> profile;
  uint64_t unique_id = 0;                            // Makes the serial number and the NAA name.
  std::shared_ptr<const GivenIdentity> identity;     // Null for that of the profile.
  std::shared_ptr<const HealthChange> first_health;  // Null for that of a new drive.
  Failover failover = Failover::kBoth;
  uint32_t physical_block_size = 0;
  uint32_t queue_depth = 0;
  bool removable = false;
  bool read_only = false;
  uint32_t step_bytes = 1 << 20;  // The most that a long command moves before others get a turn.
};

// What a device keeps through a power cycle, besides its blocks.
struct SavedDevice {
  PageValues mode_pages;
  Bytes identifier;
  SavedFaults faults;
  SavedMedium medium;
  SavedHealth health;
  SavedErase erase;
  bool powered_off = false;
};

// The same as it is saved: the faults and defects by their changes, since those can be large.
struct DeviceUpdate {
  const PageValues& mode_pages;
  const Bytes& identifier;
  FaultUpdate faults;
  SavedMedium medium;
  HealthUpdate health;
  const SavedErase& erase;
  bool powered_off;
};

// The parts of a logical unit that know of no nexus and no task. Through a const reference, which
// is all that a handler gets, none of them can be changed and no block be reached.
class Device {
 public:
  // What joins it to the rest of its unit.
  struct Wiring {
    std::shared_ptr<BlockStore> store;
    std::shared_ptr<Scheduler> clock;
    std::vector<uint16_t> group_by_port;
    const CommandSpec& erase_command;
    std::function<void(Done)> save;
    std::function<void()> wake;  // A background job can go on, or the health has something due.
  };

  Device(DriveSpec spec, const SavedDevice& saved, Wiring wiring);

  const DriveSpec& spec() const { return spec_; }
  const Profile& profile() const { return *spec_.profile; }
  const Control& control() const { return modes.control(); }
  Scheduler& clock() { return *clock_; }
  Instant now() const { return clock_->Now(); }

  uint32_t block_size() const { return medium.block_size(); }
  uint64_t capacity() const { return medium.capacity(); }
  // Logical blocks in a physical one, as a power of two.
  uint8_t physical_exponent() const;
  bool write_protected() const { return spec_.read_only || control().write_protect; }

  // Q8: the sense of a unit that is starting, formatting, sanitizing or in a foreground self-test.
  std::optional<Sense> Progress() const;
  // Refuses a command while that is so, or while the state of its port's group does not allow it.
  Refusal CheckInProgress(uint16_t port, const CommandSpec& command) const;
  // Refuses a command that needs a medium which is dead, stopped, ejected or left by a failed
  // erase.
  Refusal CheckStopped(const CommandSpec& command) const;

  // H1: each counts the cycles that it takes.
  void SetStopped(bool stopped);
  void EnterPowerCondition(PowerCondition next);
  void LeavePowerCondition() {
    if (mechanism.power != PowerCondition()) EnterPowerCondition({});
  }

  // It lasts until the device next changes.
  DeviceUpdate TakeUpdate();
  // The device's share of a reset: saved mode values (X6), and the rules for an erase and a
  // self-test.
  void Reset(bool power_on);
  // Whether a job runs, or a failed one has left its mark.
  bool HasBackground() const {
    return !background.empty() || eraser.failure() != EraseFailure::kNone;
  }
  // M5: cancels all that runs in the background, and saves that.
  void CancelBackground(Done done);

 private:
  const DriveSpec spec_;
  const std::shared_ptr<Scheduler> clock_;

 public:
  const Identity identity;
  const StateSaver saver;
  Trace trace;
  ModePages modes;
  FaultInjector faults;
  Health health;
  Medium medium;
  BackgroundJobs background;
  Eraser eraser;
  PortGroups ports;
  Conditions conditions;
  Mechanism mechanism;
  Bytes identifier;   // Of SET DEVICE IDENTIFIER.
  Bytes data_buffer;  // Of WRITE BUFFER.
  bool powered_off;   // X12: left off by a power cut, until a power on or a clean.
};

}  // namespace diskfarm::engine
