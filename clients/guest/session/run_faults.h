#pragma once

#include <map>

#include "clients/guest/session/disk_set.h"
#include "clients/guest/session/fault_plan.h"
#include "clients/guest/session/guest.h"

namespace diskfarm::guest {

// What became of one fault during a command.
struct FaultReport {
  std::string disk;          // Its ID.
  std::string text;          // As --fault gave it; empty for a fault that was added in another way.
  v1::Fault fault;           // With the hits and matches of this command alone.
  bool was_removed = false;  // By another, so its counts are not known.
};

// The faults of a run's disks, for one command at a time.
class RunFaults {
 public:
  RunFaults(const DiskSet& disks, Janitor& janitor) : disks_(disks), janitor_(janitor) {}

  // Notes the counts of the faults that are there already. Call it first.
  absl::Status StartCounting();
  absl::Status Add(const std::vector<FaultPlan>& plans, const Tool& tool, const Notes& notes);
  // Removes the plans' faults. Reports them in their order, and then all others, with their counts
  // since the last report.
  absl::StatusOr<std::vector<FaultReport>> Report();
  // Removes the others too.
  absl::Status Clear() const;

 private:
  // A disk's index, and a fault's id.
  using Key = std::pair<size_t, uint64_t>;

  absl::StatusOr<std::map<Key, v1::Fault>> List() const;
  absl::Status AddOne(const FaultPlan& plan, size_t index, const v1::Fault& fault);

  const DiskSet& disks_;
  Janitor& janitor_;
  std::map<Key, v1::Fault> before_;
  std::vector<std::pair<Key, FaultReport>> added_;
};

}  // namespace diskfarm::guest
