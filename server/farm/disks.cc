#include "server/farm/disks.h"

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "engine/scsi/cdb.h"
#include "server/codec/convert.h"

namespace diskfarm::server {
namespace {

std::set<Lane*> LanesOf(const DiskList& disks) {
  std::set<Lane*> lanes;
  for (const std::shared_ptr<HostedDisk>& disk : disks) lanes.insert(&disk->lane());
  return lanes;
}

void DescribeDevice(const engine::Device& device, v1::Disk& described) {
  described.set_block_size(device.block_size());
  described.set_physical_block_size(device.block_size() << device.physical_exponent());
  described.set_blocks(device.medium.native_geometry().blocks);
  described.set_size_bytes(device.medium.native_geometry().bytes());
  // One that was given may not be text, other than as it was typed.
  const v1::Identity& given = described.identity();
  described.set_serial(given.has_serial() ? given.serial() : device.identity.serial());
  described.set_naa(absl::BytesToHexString(AsText(device.identity.naa_name())));
  described.set_powered_off(device.powered_off);
}

Async<absl::Status> FlushVolume(HostedDisk& disk) {
  co_return co_await CallOn(disk.lane(), [&](Done done) { disk.volume()->Flush(std::move(done)); });
}

Async<absl::Status> SaveUnit(HostedDisk& disk) {
  co_return co_await CallOn(disk.lane(), [&](Done done) { disk.unit().Save(std::move(done)); });
}

Async<absl::Status> PowerUnitOn(HostedDisk& disk) {
  co_return co_await CallOn(disk.lane(), [&](Done done) { disk.unit().PowerOn(std::move(done)); });
}

}  // namespace

Async<std::set<Lane*>> HoldLanesOf(const DiskList& disks) {
  std::set<Lane*> lanes = LanesOf(disks);
  for (Lane* const lane : lanes) {
    const auto hold = [&] {
      lane->Hold();
      return true;
    };
    co_await RunOn(*lane, hold);
  }
  co_return lanes;
}

absl::Status Disks::Place(DiskPlan& plan, TargetEntry& target) {
  v1::Disk& disk = plan.settings;
  const std::vector<uint32_t> asked(disk.port_groups().begin(), disk.port_groups().end());
  if (target.luns.empty()) {
    target.port_groups = asked.empty() ? std::vector<uint32_t>{1} : asked;
  } else if (!asked.empty() && asked != target.port_groups) {
    return BadField("ports", absl::StrCat("target ", disk.target(), " exists with other ports"));
  }
  disk.mutable_port_groups()->Assign(target.port_groups.begin(), target.port_groups.end());
  if (!disk.has_lun()) {
    const std::optional<Extent> first = target.luns.FirstIn({0, UINT32_MAX});
    disk.set_lun(first && first->first == 0 ? first->end() : 0);
  }
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("lun", disk.lun(), engine::kMaxLun));
  if (disk.lun() != 0 && plan.config.drive.profile->only_lun_zero) {
    return BadField("lun", absl::StrCat("profile ", disk.profile(), " has only LUN 0"));
  }
  if (target.luns.FirstIn({disk.lun(), 1}))
    return BadField("lun", absl::StrCat("target ", disk.target(), " already has LUN ", disk.lun()));
  target.luns.Add({disk.lun(), 1});
  return absl::OkStatus();
}

absl::Status Disks::CheckRoom(NamespaceShares& shares, size_t more, size_t bytes) const {
  const Space& found = catalog_[shares.name()];
  const size_t quota = found.settings ? found.settings->max_disks() : 0;
  if (quota != 0 && found.disks.size() + more > quota) {
    return absl::ResourceExhaustedError(
        absl::StrCat("namespace ", shares.name(), " may hold at most ", quota, " disks"));
  }
  if (count_ + admitted_.used() + more > kMost)
    return absl::ResourceExhaustedError(absl::StrCat("a server holds at most ", kMost, " disks"));
  // A share would grant one amount of any size, so this asks for the last byte of it.
  Share& state = *shares.tenant->state;
  const Charge all_but_one = state.Take(bytes + (found.IsEmpty() ? Space::kOwnBytes : 0) - 1);
  return state.HasRoom({1}) ? absl::OkStatus() : shares.NoMemoryFor("more disks and faults");
}

absl::StatusOr<Disks::Admitted> Disks::Admit(NamespaceShares& shares, DiskPlan plan) {
  const Space& space = catalog_[plan.name.space];
  if (space.disks.contains(plan.name.id))
    return absl::AlreadyExistsError(absl::StrCat("disk ", plan.name.id, " exists"));
  const size_t bytes = HostedDisk::MemoryFor(plan.settings);
  DISKFARM_RETURN_IF_ERROR(CheckRoom(shares, 1, bytes));
  const auto found = space.targets.find(plan.settings.target());
  TargetEntry its_target = found == space.targets.end() ? TargetEntry() : found->second;
  DISKFARM_RETURN_IF_ERROR(Place(plan, its_target));
  stored::DiskRecord record;
  *record.mutable_settings() = plan.settings;
  record.set_unique_id(uint64_t{entropy_()} << 32 | entropy_());
  return Admitted{std::move(plan), std::move(record), shares.tenant->state->Take(bytes),
                  std::make_shared<Share>(admitted_)->Take(1)};
}

Async<absl::StatusOr<std::shared_ptr<HostedDisk>>> Disks::Create(NamespaceShares& shares,
                                                                 const DiskPlan& plan) {
  if (auto existing = catalog_.FindDisk(plan.settings.name()); existing.ok()) {
    const std::string differs = FirstDifference((*existing)->record().settings(), plan.settings);
    if (differs.empty()) co_return existing;
    co_return absl::AlreadyExistsError(
        absl::StrCat("disk ", plan.name.id, " exists with another ", differs));
  }
  DISKFARM_CO_ASSIGN_OR_RETURN(Admitted admitted, Admit(shares, plan));
  const auto create = [&](Callback<absl::StatusOr<storage::StoredVolume>> done) {
    store_.Create(plan.geometry, {{kDiskRecord, admitted.record.SerializeAsString()}},
                  shares.CallerIn(shares.control), std::move(done));
  };
  const auto volume =
      co_await CallOn<absl::StatusOr<storage::StoredVolume>>(shares.control, create);
  if (!volume.ok()) co_return volume.status();
  co_return Host(shares, std::move(admitted), *volume);
}

std::shared_ptr<HostedDisk> Disks::Host(NamespaceShares& shares, Admitted admitted,
                                        const storage::StoredVolume& volume) {
  const v1::Disk& settings = admitted.record.settings();
  DiskPlan& plan = admitted.plan;
  plan.config.drive.unique_id = admitted.record.unique_id();
  std::shared_ptr<HostedDisk> disk;
  catalog_.Change(shares, [&](Space& space) {
    TargetEntry& target = space.targets[settings.target()];
    if (!target.hosted) {
      target.port_groups = {settings.port_groups().begin(), settings.port_groups().end()};
      const size_t loop = targets_placed_++ % counters_.size();
      target.hosted = std::make_shared<HostedTarget>(
          space.shares, shares.lanes[loop], counters_[loop], Name{shares.name(), settings.target()},
          target.port_groups);
    }
    target.luns.Add({settings.lun(), 1});
    disk = space.disks[plan.name.id] = std::make_shared<HostedDisk>(
        target.hosted, plan.name, admitted.record, std::move(admitted.memory));
    auto cached =
        store_.Attach(volume, settings.write_cache_bytes(), shares.CallerIn(disk->lane()));
    // Posted before any other thread can find the disk, and so before any of their work for it.
    disk->lane().Post([disk, cached = std::move(cached), config = std::move(plan.config),
                       state = std::move(plan.first_state),
                       manual_clock = settings.manual_clock()]() mutable {
      disk->Start(std::move(cached), std::move(config), state, manual_clock);
    });
  });
  ++count_;
  return disk;
}

Async<absl::Status> Disks::Delete(HostedDisk& disk) {
  const std::shared_ptr<HostedDisk> kept = disk.shared_from_this();
  // The unit only pauses until its volume is gone, so that a failure leaves a working disk.
  bool is_gone = false;
  const auto destroy = [&](Done resume) {
    disk.volume()->Destroy([&, resume = std::move(resume)](const absl::Status& status) mutable {
      is_gone = disk.volume()->is_deleted();
      if (is_gone) disk.Stop();
      resume(status);
    });
  };
  const auto suspend = [&](Done done) { disk.unit().Suspend(destroy, std::move(done)); };
  absl::Status status = co_await CallOn(disk.lane(), suspend);
  if (!is_gone) co_return status;
  catalog_.Change(disk.shares(), [&](Space& space) {
    const auto target = space.targets.find(disk.target().name().id);
    target->second.luns.Remove({disk.lun(), 1});
    if (target->second.luns.empty()) space.targets.erase(target);
    space.disks.erase(disk.name().id);
  });
  --count_;
  co_return status;
}

Async<absl::Status> Disks::Resize(HostedDisk& disk, uint64_t size_bytes) {
  co_return co_await CallOn(disk.lane(), [&](Done done) {
    const absl::StatusOr<uint64_t> blocks = BlocksIn(size_bytes, disk.unit().device().block_size());
    blocks.ok() ? disk.unit().Resize(*blocks, std::move(done)) : done(blocks.status());
  });
}

Async<absl::StatusOr<std::vector<std::vector<Extent>>>> Disks::CutPower(const DiskList& disks,
                                                                        PowerLoss loss,
                                                                        bool stay_off) {
  // From here on no disk takes a command before its own cut.
  const std::set<Lane*> lanes = co_await HoldLanesOf(disks);
  std::vector<std::vector<Extent>> lost(disks.size());
  for (Lane* const lane : lanes) {
    lane->Release([&, lane] {
      for (size_t i = 0; i < disks.size(); ++i) {
        if (&disks[i]->lane() == lane)
          lost[i] = disks[i]->unit().PowerCut({loss.keep, loss.seed + i, loss.tears}, stay_off);
      }
    });
  }
  std::vector<Async<absl::Status>> flushes;
  for (const std::shared_ptr<HostedDisk>& disk : disks) {
    flushes.push_back(FlushVolume(*disk));
    if (stay_off) flushes.push_back(SaveUnit(*disk));  // The cut's own save reports no failure.
  }
  DISKFARM_CO_RETURN_IF_ERROR(co_await All(disks.at(0)->shares().control, flushes));
  co_return lost;
}

Async<absl::Status> Disks::PowerOn(const DiskList& disks) {
  std::vector<Async<absl::Status>> starts;
  for (const std::shared_ptr<HostedDisk>& disk : disks) starts.push_back(PowerUnitOn(*disk));
  co_return co_await All(disks.at(0)->shares().control, starts);
}

v1::Disk Disks::DescribeSettings(HostedDisk& disk) const {
  v1::Disk described = disk.record().settings();
  const HostedTarget& target = disk.target();
  // libiscsi sends a URL's number as the LUN's first two bytes, with no addressing method added.
  const uint64_t url_lun = engine::EncodeLun(disk.lun()) >> 48;
  for (uint32_t port = 1; !portal_.empty() && port <= target.port_groups().size(); ++port) {
    described.add_iscsi_urls(
        absl::StrCat("iscsi://", portal_, "/", PortName{target.name(), port}.Iqn(), "/", url_lun));
    described.set_iscsi_url(described.iscsi_urls(0));
  }
  return described;
}

Async<std::vector<v1::Disk>> Disks::Describe(const DiskList& disks) const {
  std::vector<v1::Disk> described;
  for (const std::shared_ptr<HostedDisk>& disk : disks)
    described.push_back(DescribeSettings(*disk));
  const std::set<Lane*> lanes = LanesOf(disks);
  for (Lane* const lane : lanes) {
    const auto describe = [&] {
      for (size_t i = 0; i < disks.size(); ++i) {
        if (&disks[i]->lane() == lane) DescribeDevice(disks[i]->unit().device(), described[i]);
      }
      return true;
    };
    co_await RunOn(*lane, describe);
  }
  co_return described;
}

Async<v1::Disk> Disks::Describe(HostedDisk& disk) const {
  const DiskList one(1, disk.shared_from_this());
  std::vector<v1::Disk> described = co_await Describe(one);
  co_return std::move(described[0]);
}

}  // namespace diskfarm::server
