#pragma once

#include "clients/guest/session/device_thread.h"
#include "clients/guest/session/janitor.h"
#include "diskfarm/lease.h"

namespace diskfarm::guest {

// The disks of one run.
class DiskSet {
 public:
  static constexpr size_t kMaxDisks = 64;

  // Disks of the client's namespace, which it powers on.
  static absl::StatusOr<DiskSet> Open(const Client& client, const std::vector<std::string>& names);
  // New disks, named as their settings say. With a janitor, for a farm that outlasts the run, they
  // are in a namespace that goes with this object or with that.
  static absl::StatusOr<DiskSet> Create(const Client& client, std::vector<v1::Disk> settings,
                                        Janitor* janitor);

  const std::vector<Disk>& disks() const { return disks_; }
  const Client& client() const { return disks_.front().client(); }
  const ScsiLayout& layout() const { return layout_; }
  bool is_fresh() const { return is_fresh_; }

  // Gives the other disks the same cut, and leaves all without power. Returns the ID of the disk
  // that was cut first.
  absl::StatusOr<std::string> SpreadPowerCut(const DiskPowerCut& first) const;
  // The IDs of those that are gone, as a test may unplug one. It is an error if all are.
  absl::StatusOr<std::vector<std::string>> FindDeleted() const;

 private:
  DiskSet() = default;

  std::unique_ptr<Lease> lease_;
  std::vector<Disk> disks_;
  ScsiLayout layout_;
  bool is_fresh_ = false;
};

}  // namespace diskfarm::guest
