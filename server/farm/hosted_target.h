#pragma once

#include <memory>
#include <vector>

#include "engine/unit/target.h"
#include "proto/names.h"
#include "server/farm/link.h"
#include "server/runtime/flow_control.h"

namespace diskfarm::server {

// A target of the farm. It runs in one lane of its namespace, with its disks and connections.
class HostedTarget {
 public:
  HostedTarget(std::shared_ptr<NamespaceShares> shares, Lane& lane, Counters& counters, Name name,
               std::vector<uint32_t> port_groups);

  // Any thread may call these.
  const std::shared_ptr<NamespaceShares>& shares() const { return shares_; }
  Lane& lane() const { return lane_; }
  const Name& name() const { return name_; }
  const std::vector<uint32_t>& port_groups() const { return port_groups_; }
  FlowControl NewFlow() const { return {shares_, lane_, counters_}; }
  // Of a port that it has, from 1.
  Link& link(uint32_t port) const { return *links_.at(port - 1); }

  // The rest is for the holder of its loop.

  Counters& counters() const;
  // Null while it has no disk.
  engine::Target* engine() const;
  // Real time, for its units.
  Scheduler& clock() { return clock_; }
  // Numbers the gRPC commands of all its nexuses.
  engine::CommandId NextCommandId() { return ++last_command_; }

  // As the engine's calls, but they count the memory that a unit keeps for each nexus.
  engine::LogicalUnit& AddUnit(uint32_t lun, engine::UnitConfig config,
                               const engine::SavedState& saved);
  // With the last unit go all nexuses, and whatever waits at a silent port is let go.
  void RemoveUnit(uint32_t lun);
  absl::StatusOr<std::shared_ptr<engine::Nexus>> Attach(const engine::NexusName& name,
                                                        const engine::NexusOptions& options,
                                                        Callback<> on_lost);

  // Ends the silence of every port, and has each take logins again.
  void RestoreLinks();

 private:
  // The lane, whose posted work counts as something that will end by itself.
  class Clock final : public Scheduler {
   public:
    explicit Clock(HostedTarget& target) : target_(target) {}

    Instant Now() const override { return target_.lane_.Now(); }
    std::unique_ptr<Timer> After(Duration delay, Callback<> fire) override {
      return target_.lane_.After(delay, std::move(fire));
    }
    void Post(Callback<> work) override;

   private:
    HostedTarget& target_;
  };

  void CountNexuses();

  const std::shared_ptr<NamespaceShares> shares_;
  Lane& lane_;
  Counters& counters_;
  const Name name_;
  const std::vector<uint32_t> port_groups_;
  std::vector<std::shared_ptr<Link>> links_;  // By port. The list never changes.
  Clock clock_{*this};
  std::unique_ptr<engine::Target> engine_;
  engine::CommandId last_command_ = 0;
  Charge nexus_memory_;
};

}  // namespace diskfarm::server
