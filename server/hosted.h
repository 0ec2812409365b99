// The farm's targets and disks. The fields that are not const belong to the target's loop.
#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>

#include "base/manual_clock.h"
#include "catalog.pb.h"
#include "engine/unit/target.h"
#include "proto/names.h"
#include "server/counters.h"
#include "server/loop.h"
#include "server/saved_state.h"
#include "storage/volume/cached_volume.h"

namespace diskfarm::server {

// What a namespace's disks have written, against its quota.
struct WriteMeter {
  std::atomic<uint64_t> limit = 0;
  std::atomic<uint64_t> written = 0;
};

struct HostedTarget {
  Loop& loop;
  Counters& counters;
  storage::MemoryBudget& budget;
  const Name name;
  const std::vector<uint32_t> port_groups;
  std::unique_ptr<engine::Target> engine;  // Null while it has no disk.
  uint64_t last_command = 0;               // Numbers the gRPC commands of all its nexuses.
};

// Submits a command, and counts the data that it brings against the budget until it ends.
void SubmitCounted(HostedTarget& target, engine::Nexus& nexus, engine::Command command);

// How much a client may leave untaken before no more of its commands are read.
inline size_t UnsentLimit(const storage::MemoryBudget& budget) {
  return budget.replies.spent() ? 64 << 10 : 16 << 20;
}

class HostedDisk : public std::enable_shared_from_this<HostedDisk> {
 public:
  // Is given each event, or null when the disk goes, and returns whether it wants more. It may only
  // read the engine.
  using Watcher = std::function<bool(const engine::TraceEvent*)>;

  HostedDisk(std::shared_ptr<HostedTarget> target, Name name, const stored::DiskRecord& record)
      : target_(std::move(target)),
        name_(std::move(name)),
        lun_(record.settings().lun()),
        record_(record) {}

  // Any thread may call these.
  HostedTarget& target() const { return *target_; }
  Loop& loop() const { return target_->loop; }
  const Name& name() const { return name_; }
  uint32_t lun() const { return lun_; }
  // The control thread alone uses this.
  stored::DiskRecord& record() { return record_; }

  // The rest is for the loop.
  void Start(std::shared_ptr<storage::CachedVolume> volume, engine::UnitConfig config,
             const LoadedState& loaded, std::shared_ptr<WriteMeter> meter, bool manual_clock);
  // Ends its commands and watchers, and its target's nexuses if it is the last disk.
  void Stop();

  bool running() const { return unit_ != nullptr; }
  engine::LogicalUnit& unit() const { return *unit_; }
  const std::shared_ptr<storage::CachedVolume>& volume() const { return volume_; }
  // The volume, behind its namespace's quota.
  BlockStore& store() const { return *store_; }
  // Null unless the disk has one.
  ManualClock* manual_clock() const { return manual_clock_; }

  uint64_t Watch(Watcher watcher);
  void Unwatch(uint64_t id) { watchers_.erase(id); }

  absl::Status Gone() const;

 private:
  void Notify(const engine::TraceEvent* event);

  const std::shared_ptr<HostedTarget> target_;
  const Name name_;
  const uint32_t lun_;
  stored::DiskRecord record_;
  std::shared_ptr<storage::CachedVolume> volume_;
  std::shared_ptr<BlockStore> store_;
  engine::LogicalUnit* unit_ = nullptr;
  ManualClock* manual_clock_ = nullptr;
  std::map<uint64_t, Watcher> watchers_;
  uint64_t last_watcher_ = 0;
  storage::Allowance::Charge trace_memory_;
};

}  // namespace diskfarm::server
