#pragma once

#include <memory>
#include <random>
#include <vector>

#include "diskfarm/v1/snapshots.pb.h"
#include "server/catalog.h"
#include "server/disk_plan.h"
#include "storage/volume/store.h"

namespace diskfarm::server {

// All the disks of one server, and the loops that they run on.
//
// Whatever adds or removes a resource, or spans targets, runs on the control thread, one thing at a
// time, and may block it. No command waits for that thread.
class Farm {
 public:
  static constexpr size_t kMaxDisks = 100'000;
  static constexpr size_t kMaxSnapshots = 100'000;
  static constexpr size_t kMaxNamespaces = 10'000;

  Farm(std::unique_ptr<storage::Store> store, storage::MemoryBudget& budget, size_t loops);
  ~Farm();

  // Starts what the store holds. Blocks.
  absl::Status Open();
  // Ends every command and nexus, and makes caches and counts durable. Blocks.
  absl::Status Close();

  Loop& control() { return control_; }
  const std::vector<std::unique_ptr<Loop>>& loops() const { return loops_; }
  const Catalog& catalog() const { return catalog_; }
  const std::vector<Counters>& counters() const { return counters_; }
  storage::Store& store() { return *store_; }
  storage::MemoryBudget& budget() { return budget_; }
  // `gone` runs on the control thread, and must neither block nor use the catalog.
  void OnNamespaceGone(std::function<void(const std::string&)> gone) {
    control_.Run([&] { catalog_.OnGone(std::move(gone)); });
  }
  // "HOST:PORT" as iSCSI initiators reach it; set before any call is served.
  void set_portal(std::string portal) { portal_ = std::move(portal); }

  // The rest is for the control thread.

  // farm_disks.cc
  // Fills in the plan's LUN and ports, given the targets of its namespace, and adds it to them.
  static absl::Status Place(DiskPlan& plan, std::map<std::string, TargetEntry>& targets);
  absl::Status CheckRoomForDisks(const std::string& space, size_t more) const;
  absl::StatusOr<std::shared_ptr<HostedDisk>> CreateDisk(DiskPlan plan);
  absl::Status DeleteDisk(const std::shared_ptr<HostedDisk>& disk);
  static absl::Status ResizeDisk(HostedDisk& disk, uint64_t size_bytes);
  v1::Disk Describe(HostedDisk& disk) const;
  static absl::StatusOr<std::vector<std::vector<Extent>>> CutPower(
      const std::vector<std::shared_ptr<HostedDisk>>& disks, PowerLoss loss);

  // farm_snapshots.cc
  absl::StatusOr<HostedSnapshot> FindSnapshot(const Name& name) const;
  absl::StatusOr<HostedSnapshot> CreateSnapshot(const Name& name, HostedDisk& disk);
  absl::Status DeleteSnapshot(const Name& name);
  absl::StatusOr<v1::CloneDiskResponse> Clone(const Name& name, const HostedSnapshot& source,
                                              const PowerLoss& loss);
  absl::StatusOr<v1::CloneDiskResponse> Clone(const Name& name, HostedDisk& source,
                                              const PowerLoss& loss);
  static absl::Status RollBack(HostedDisk& disk, const HostedSnapshot& snapshot);

  // farm_namespaces.cc
  absl::StatusOr<v1::Namespace> DescribeNamespace(const std::string& space) const;
  absl::Status CreateNamespace(const std::string& space, const v1::Namespace& asked);
  absl::Status RenewNamespace(const std::string& space);
  // Keeps the namespace for good.
  absl::Status EndLease(const std::string& space);
  absl::Status DeleteNamespace(const std::string& space);

 private:
  absl::Status Load();
  absl::Status LoadVolume(storage::StoredVolume& volume);
  // Checks that the disk can be added, and returns its record.
  absl::StatusOr<stored::DiskRecord> Admit(DiskPlan& plan);
  std::shared_ptr<HostedDisk> Host(DiskPlan plan, const stored::DiskRecord& record,
                                   storage::StoredVolume volume);
  // Calls `forget` if the volume is gone, which it can be though the sync has failed.
  absl::Status DestroyVolume(
      const storage::StoredVolume& volume, Callback<> forget = [] {});
  void HostNamespace(const std::string& space, const v1::Namespace& settings);
  absl::Status SaveNamespace(const std::string& space,
                             const std::optional<v1::Namespace>& settings);
  void StartLease(const std::string& space, Duration length);
  // Where the store's answers to the control thread arrive, since that thread blocks for them.
  Loop& reply_loop() { return *loops_.front(); }

  storage::MemoryBudget& budget_;
  std::vector<Counters> counters_;  // By loop.
  Loop control_;
  std::vector<std::unique_ptr<Loop>> loops_;
  std::unique_ptr<storage::Store> store_;
  Catalog catalog_;
  std::string portal_;
  size_t disks_ = 0;
  size_t snapshots_ = 0;
  size_t targets_placed_ = 0;
  std::random_device entropy_;  // For serial numbers, which must differ between farms.
};

}  // namespace diskfarm::server
