#include <latch>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "base/status_macros.h"
#include "server/convert.h"
#include "server/farm.h"
#include "server/iscsi_names.h"
#include "server/saved_state.h"

namespace diskfarm::server {

absl::Status Farm::Place(DiskPlan& plan, std::map<std::string, TargetEntry>& targets) {
  v1::Disk& disk = plan.settings;
  TargetEntry& target = targets[disk.target()];
  const std::vector<uint32_t> asked(disk.port_groups().begin(), disk.port_groups().end());
  if (target.luns.empty()) {
    target.port_groups = asked.empty() ? std::vector<uint32_t>{1} : asked;
  } else if (!asked.empty() && asked != target.port_groups) {
    return BadField("ports", absl::StrCat("target ", disk.target(), " exists with other ports"));
  }
  disk.mutable_port_groups()->Assign(target.port_groups.begin(), target.port_groups.end());
  if (!disk.has_lun()) {
    uint32_t lun = 0;
    while (target.luns.contains(lun)) ++lun;
    disk.set_lun(lun);
  }
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("lun", disk.lun(), engine::kMaxLun));
  if (disk.lun() != 0 && plan.config.drive.profile->only_lun_zero) {
    return BadField("lun", absl::StrCat("profile ", disk.profile(), " has only LUN 0"));
  }
  if (target.luns.insert(disk.lun()).second) return absl::OkStatus();
  return BadField("lun", absl::StrCat("target ", disk.target(), " already has LUN ", disk.lun()));
}

absl::Status Farm::CheckRoomForDisks(const std::string& space, size_t more) const {
  const Space& found = catalog_[space];
  const size_t quota = found.settings ? found.settings->max_disks() : 0;
  if (quota != 0 && found.disks.size() + more > quota) {
    return absl::ResourceExhaustedError(
        absl::StrCat("namespace ", space, " may hold at most ", quota, " disks"));
  }
  if (disks_ + more <= kMaxDisks) return absl::OkStatus();
  return absl::ResourceExhaustedError(absl::StrCat("a server holds at most ", kMaxDisks, " disks"));
}

absl::StatusOr<stored::DiskRecord> Farm::Admit(DiskPlan& plan) {
  const Space& space = catalog_[plan.name.space];
  if (space.disks.contains(plan.name.id))
    return absl::AlreadyExistsError(absl::StrCat("disk ", plan.name.id, " exists"));
  DISKFARM_RETURN_IF_ERROR(CheckRoomForDisks(plan.name.space, 1));
  std::map<std::string, TargetEntry> its_target;
  if (const auto found = space.targets.find(plan.settings.target()); found != space.targets.end()) {
    its_target.insert(*found);
  }
  DISKFARM_RETURN_IF_ERROR(Place(plan, its_target));
  stored::DiskRecord record;
  *record.mutable_settings() = plan.settings;
  record.set_unique_id(uint64_t{entropy_()} << 32 | entropy_());
  return record;
}

absl::StatusOr<std::shared_ptr<HostedDisk>> Farm::CreateDisk(DiskPlan plan) {
  if (auto existing = catalog_.FindDisk(plan.settings.name()); existing.ok()) {
    const std::string differs = FirstDifference((*existing)->record().settings(), plan.settings);
    if (differs.empty()) return existing;
    return absl::AlreadyExistsError(
        absl::StrCat("disk ", plan.name.id, " exists with another ", differs));
  }
  DISKFARM_ASSIGN_OR_RETURN(const stored::DiskRecord record, Admit(plan));
  auto volume = reply_loop().Await<absl::StatusOr<storage::StoredVolume>>([&](auto done) {
    store_->Create(plan.geometry, {{kDiskRecord, record.SerializeAsString()}}, reply_loop(),
                   std::move(done));
  });
  if (!volume.ok()) return volume.status();
  return Host(std::move(plan), record, *std::move(volume));
}

std::shared_ptr<HostedDisk> Farm::Host(DiskPlan plan, const stored::DiskRecord& record,
                                       storage::StoredVolume volume) {
  const v1::Disk& settings = record.settings();
  const Name name = plan.name;
  plan.config.drive.unique_id = record.unique_id();
  std::shared_ptr<HostedDisk> disk;
  catalog_.Change(name.space, [&](Space& space) {
    TargetEntry& target = space.targets[settings.target()];
    if (!target.hosted) {
      target.port_groups = {settings.port_groups().begin(), settings.port_groups().end()};
      const size_t loop = targets_placed_++ % loops_.size();
      target.hosted = std::make_shared<HostedTarget>(HostedTarget{*loops_[loop],
                                                                  counters_[loop],
                                                                  budget_,
                                                                  {name.space, settings.target()},
                                                                  target.port_groups});
    }
    target.luns.insert(settings.lun());
    disk = space.disks[name.id] = std::make_shared<HostedDisk>(target.hosted, name, record);
    // Posted before any other thread can find the disk, and so before any of their work for it.
    disk->loop().Post(
        [disk, config = std::move(plan.config), state = std::move(plan.first_state),
         meter = space.meter, manual_clock = settings.manual_clock(),
         cached = store_->Attach(volume, settings.write_cache_bytes(), disk->loop())]() mutable {
          disk->Start(std::move(cached), std::move(config), state, std::move(meter), manual_clock);
        });
  });
  ++disks_;
  return disk;
}

absl::Status Farm::DeleteDisk(const std::shared_ptr<HostedDisk>& disk) {
  // The unit only pauses until its volume is gone, so that a failure leaves a working disk.
  bool is_gone = false;
  const auto destroy = [&](Done resume) {
    disk->volume()->Destroy([&, resume = std::move(resume)](const absl::Status& status) mutable {
      is_gone = disk->volume()->is_deleted();
      if (is_gone) disk->Stop();
      resume(status);
    });
  };
  absl::Status status =
      disk->loop().Await([&](Done done) { disk->unit().Suspend(destroy, std::move(done)); });
  if (!is_gone) return status;
  catalog_.Change(disk->name().space, [&](Space& space) {
    const auto target = space.targets.find(disk->target().name.id);
    target->second.luns.erase(disk->lun());
    if (target->second.luns.empty()) space.targets.erase(target);
    space.disks.erase(disk->name().id);
  });
  --disks_;
  return status;
}

absl::Status Farm::ResizeDisk(HostedDisk& disk, uint64_t size_bytes) {
  return disk.loop().Await([&](Done done) {
    const absl::StatusOr<uint64_t> blocks = BlocksIn(size_bytes, disk.unit().device().block_size());
    blocks.ok() ? disk.unit().Resize(*blocks, std::move(done)) : done(blocks.status());
  });
}

v1::Disk Farm::Describe(HostedDisk& disk) const {
  v1::Disk described = disk.record().settings();
  disk.loop().Run([&] {
    const engine::Device& device = disk.unit().device();
    described.set_block_size(device.block_size());
    described.set_physical_block_size(device.block_size() << device.physical_exponent());
    described.set_blocks(device.medium.native_geometry().blocks);
    described.set_size_bytes(device.medium.native_geometry().bytes());
    described.set_serial(device.serial());
    described.set_naa(absl::StrFormat("%016x", device.naa_name()));
  });
  for (uint32_t port = 1; !portal_.empty() && port <= disk.target().port_groups.size(); ++port) {
    described.add_iscsi_urls(absl::StrCat(
        "iscsi://", portal_, "/", PortName{disk.target().name, port}.Iqn(), "/", disk.lun()));
    described.set_iscsi_url(described.iscsi_urls(0));
  }
  return described;
}

absl::StatusOr<std::vector<std::vector<Extent>>> Farm::CutPower(
    const std::vector<std::shared_ptr<HostedDisk>>& disks, PowerLoss loss) {
  std::set<Loop*> loops;
  for (const auto& disk : disks) loops.insert(&disk->loop());
  std::vector<std::vector<Extent>> lost(disks.size());
  const auto stopped = std::make_shared<std::latch>(std::ssize(loops));
  for (Loop* loop : loops) {
    loop->Post([&, loop, stopped] {
      stopped->arrive_and_wait();  // From here on no disk takes a command before its own cut.
      for (size_t i = 0; i < disks.size(); ++i) {
        if (&disks[i]->loop() == loop)
          lost[i] = disks[i]->unit().PowerCut({loss.keep, loss.seed + i, loss.tears});
      }
    });
  }
  absl::Status status;
  for (const auto& disk : disks) {
    status.Update(disk->loop().Await([&](Done done) { disk->volume()->Flush(std::move(done)); }));
  }
  if (!status.ok()) return status;
  return lost;
}

}  // namespace diskfarm::server
