#include "clients/guest/session/disk_set.h"

#include "absl/strings/str_cat.h"
#include "base/status_macros.h"
#include "proto/names.h"

namespace diskfarm::guest {
namespace {

// For a CLI whose janitor is killed too. One that is only suspended has this long to go on.
constexpr std::chrono::minutes kLeaseTime(30);

absl::Status CheckCount(size_t disks) {
  if (disks >= 1 && disks <= DiskSet::kMaxDisks) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat("a run has 1 to ", DiskSet::kMaxDisks, " disks"));
}

}  // namespace

absl::StatusOr<DiskSet> DiskSet::Open(const Client& client, const std::vector<std::string>& names) {
  DISKFARM_RETURN_IF_ERROR(CheckCount(names.size()));
  DISKFARM_ASSIGN_OR_RETURN(const Name first, ParseName(client.DiskName(names[0]), kDisks));
  DiskSet set;
  v1::PowerOnRequest power_on;
  for (const std::string& name : names) {
    DISKFARM_ASSIGN_OR_RETURN(Disk disk, Disk::Open(client.In(first.space), name));
    if (std::count(power_on.names().begin(), power_on.names().end(), disk.name()) > 0)
      return absl::InvalidArgumentError("--disk " + name + " is given twice");
    power_on.add_names(disk.name());
    set.disks_.push_back(std::move(disk));
  }
  DISKFARM_ASSIGN_OR_RETURN(set.layout_, ScsiLayout::Of(set.disks_));
  DISKFARM_RETURN_IF_ERROR(client.Do(power_on));
  return set;
}

absl::StatusOr<DiskSet> DiskSet::Create(const Client& client, std::vector<v1::Disk> settings,
                                        Janitor* janitor) {
  DISKFARM_RETURN_IF_ERROR(CheckCount(settings.size()));
  DiskSet set;
  set.is_fresh_ = true;
  if (janitor != nullptr) {
    // It begins as the client's own does, since a token may be good for such a prefix only.
    constexpr size_t kMaxPrefixBytes = 40;
    const std::string prefix = client.options().name_space.substr(0, kMaxPrefixBytes) + "-run";
    DISKFARM_ASSIGN_OR_RETURN(set.lease_, Lease::Take(client, prefix, kLeaseTime));
    v1::DeleteNamespaceRequest deletion;
    deletion.set_name(set.lease_->client().NamespaceName());
    DISKFARM_RETURN_IF_ERROR(janitor->SendLater(deletion));
  }
  const Client& own = set.lease_ ? set.lease_->client() : client;

  const std::string first = settings[0].name();
  for (v1::Disk& disk : settings) {
    const std::string id = disk.name();
    DISKFARM_RETURN_IF_ERROR(CheckId("a disk's name", id));
    disk.clear_name();
    // The units of one target lose their power at one instant. A real drive has only LUN 0.
    if (disk.profile_yaml().empty() && (disk.profile().empty() || disk.profile() == "generic"))
      disk.set_target(first);
    DISKFARM_ASSIGN_OR_RETURN(Disk created, Disk::Create(own, id, disk));
    set.disks_.push_back(std::move(created));
  }
  DISKFARM_ASSIGN_OR_RETURN(set.layout_, ScsiLayout::Of(set.disks_));
  return set;
}

absl::StatusOr<std::string> DiskSet::SpreadPowerCut(const DiskPowerCut& first) const {
  v1::CutPowerRequest request;
  request.set_stay_off(true);
  *request.mutable_loss() = first.cut.loss();
  request.mutable_loss()->set_seed(first.cut.loss().seed() + 1);
  std::string origin = "another disk of its target";
  for (size_t i = 0; i < disks_.size(); ++i) {
    if (layout_.target_by_disk[i] == first.target && disks_[i].info().lun() == first.cut.lun())
      origin = IdOf(disks_[i].name());
    const absl::StatusOr<Disk> now = Disk::Open(client(), disks_[i].name());
    if (absl::IsNotFound(now.status())) continue;
    DISKFARM_RETURN_IF_ERROR(now.status());
    if (!now->info().powered_off()) request.add_names(now->name());
  }
  if (!request.names().empty()) DISKFARM_RETURN_IF_ERROR(client().Do(request));
  return origin;
}

absl::StatusOr<std::vector<std::string>> DiskSet::FindDeleted() const {
  std::vector<std::string> deleted;
  for (const Disk& disk : disks_) {
    const absl::Status found = Disk::Open(client(), disk.name()).status();
    if (!absl::IsNotFound(found)) DISKFARM_RETURN_IF_ERROR(found);
    if (!found.ok()) deleted.push_back(IdOf(disk.name()));
  }
  if (deleted.size() < disks_.size()) return deleted;
  return absl::NotFoundError(
      "all of the run's disks were deleted under it, or their namespace's lease has run out");
}

}  // namespace diskfarm::guest
