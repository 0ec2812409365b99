#pragma once

#include <functional>
#include <map>
#include <memory>

#include "base/manual_clock.h"
#include "catalog.pb.h"
#include "server/farm/activity.h"
#include "server/farm/hosted_target.h"
#include "server/farm/metered_store.h"
#include "server/farm/saved_state.h"
#include "storage/volume/cached_volume.h"

namespace diskfarm::server {

// About the memory that a fault takes on a disk.
size_t MemoryOf(const engine::FaultSpec& fault);
// About that of the defects which these values give a disk, at once or as it ages.
size_t MemoryOf(const v1::Health& health);

// A disk of the farm: a unit of the engine on a volume of the store.
class HostedDisk : public std::enable_shared_from_this<HostedDisk> {
 public:
  // Is given each event, or null when the disk goes, and returns whether it wants more. It may only
  // read the engine.
  using Watcher = std::function<bool(const engine::TraceEvent*)>;

  // What a disk of these settings takes in memory, without faults and nexuses.
  static size_t MemoryFor(const v1::Disk& settings);

  // `memory` is of that size, and is kept until the disk stops.
  HostedDisk(std::shared_ptr<HostedTarget> target, Name name, const stored::DiskRecord& record,
             Charge memory);

  // Any thread may call these.
  HostedTarget& target() const { return *target_; }
  NamespaceShares& shares() const { return *target_->shares(); }
  Lane& lane() const { return target_->lane(); }
  const Name& name() const { return name_; }
  uint32_t lun() const { return lun_; }
  // No other disk has the same, in this run of the server or another.
  uint64_t incarnation() const { return incarnation_; }
  absl::Status Gone() const;

  // For the holder of the control loop.
  stored::DiskRecord& record();

  // The rest is for the holder of its own loop.

  void Start(std::shared_ptr<storage::CachedVolume> volume, engine::UnitConfig config,
             const LoadedState& loaded, bool manual_clock);
  // Ends its commands and watchers, and its target's nexuses if it is the last disk.
  void Stop();

  bool running() const;
  engine::LogicalUnit& unit() const;
  const std::shared_ptr<storage::CachedVolume>& volume() const;
  // The volume, behind its namespace's quota.
  BlockStore& store() const;
  const Activity& activity() const { return activity_; }
  // Null unless the disk has one.
  ManualClock* manual_clock() const { return manual_clock_; }

  // Sets all the values, or none. The caller saves.
  absl::Status ChangeHealth(const v1::Health& asked) const;

  uint64_t Watch(Watcher watcher);
  void Unwatch(uint64_t id) { watchers_.erase(id); }

 private:
  void Notify(const engine::TraceEvent* event);
  bool MayGrowTrace(size_t bytes);
  void CountSavedState();

  const std::shared_ptr<HostedTarget> target_;
  const Name name_;
  const uint32_t lun_;
  const uint64_t incarnation_;
  stored::DiskRecord record_;
  std::shared_ptr<storage::CachedVolume> volume_;
  std::shared_ptr<MeteredStore> store_;
  engine::LogicalUnit* unit_ = nullptr;
  ManualClock* manual_clock_ = nullptr;
  Activity activity_;
  std::map<uint64_t, Watcher> watchers_;
  uint64_t last_watcher_ = 0;
  const size_t own_bytes_;
  Charge memory_;
  Charge trace_memory_;
};

}  // namespace diskfarm::server
