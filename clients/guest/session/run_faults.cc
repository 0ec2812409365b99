#include "clients/guest/session/run_faults.h"

#include "absl/strings/str_cat.h"
#include "base/status_macros.h"
#include "proto/names.h"
#include "proto/text/rewording.h"

namespace diskfarm::guest {
namespace {

v1::RemoveFaultRequest RemovalOf(const Disk& disk, uint64_t id) {
  v1::RemoveFaultRequest request;
  request.set_disk(disk.name());
  request.set_id(id);
  return request;
}

}  // namespace

absl::Status RunFaults::StartCounting() {
  DISKFARM_ASSIGN_OR_RETURN(before_, List());
  return absl::OkStatus();
}

absl::Status RunFaults::Add(const std::vector<FaultPlan>& plans, const Tool& tool,
                            const Notes& notes) {
  // All files are found first, since to find one the guest reads and writes.
  std::vector<std::pair<size_t, v1::Fault>> faults;
  for (const FaultPlan& plan : plans) {
    DISKFARM_ASSIGN_OR_RETURN(const size_t disk, plan.FindDisk(disks_.disks()));
    v1::Fault& fault = faults.emplace_back(disk, plan.fault).second;
    if (fault.kind() == v1::FAULT_KIND_POWER_CUT) fault.set_stay_off(true);
    if (!plan.file) continue;
    DISKFARM_RETURN_IF_ERROR(MatchFile(tool, disks_.disks()[disk], *plan.file, fault));
    DISKFARM_ASSIGN_OR_RETURN(const std::string warning, EvictFile(tool, *plan.file));
    if (!warning.empty()) notes(warning);
  }
  for (size_t i = 0; i < plans.size(); ++i)
    DISKFARM_RETURN_IF_ERROR(AddOne(plans[i], faults[i].first, faults[i].second));
  return absl::OkStatus();
}

absl::Status RunFaults::AddOne(const FaultPlan& plan, size_t index, const v1::Fault& fault) {
  const Disk& disk = disks_.disks()[index];
  v1::AddFaultRequest request;
  request.set_disk(disk.name());
  *request.mutable_fault() = fault;
  const absl::StatusOr<v1::Fault> added = disk.client().Call<v1::Fault>(request);
  if (!added.ok()) {
    const absl::Status error =
        text::Reword(added.status(), text::SpellingsOf(text::FaultOptions(), "--"));
    return {error.code(), absl::StrCat("--fault ", Quoted(plan.text), ": ", error.message())};
  }
  added_.push_back({{index, added->id()}, {IdOf(disk.name()), plan.text, *added}});
  return disks_.is_fresh() ? absl::OkStatus() : janitor_.SendLater(RemovalOf(disk, added->id()));
}

absl::StatusOr<std::vector<FaultReport>> RunFaults::Report() {
  // All are counted before any goes, since what one lets go of could meet another.
  DISKFARM_ASSIGN_OR_RETURN(auto now, List());
  std::vector<FaultReport> reports;
  for (auto& [key, report] : std::exchange(added_, {})) {
    const auto counted = now.extract(key);
    report.was_removed = counted.empty();
    if (counted) report.fault = counted.mapped();
    const absl::Status removed =
        disks_.client().Do(RemovalOf(disks_.disks()[key.first], key.second));
    if (!absl::IsNotFound(removed)) DISKFARM_RETURN_IF_ERROR(removed);
    reports.push_back(std::move(report));
  }
  for (auto& [key, fault] : now) {
    const v1::Fault before = std::exchange(before_[key], fault);
    fault.set_hits(fault.hits() - before.hits());
    fault.set_matches(fault.matches() - before.matches());
    if (!before.spent())
      reports.push_back({IdOf(disks_.disks()[key.first].name()), "", std::move(fault)});
  }
  return reports;
}

absl::Status RunFaults::Clear() const {
  for (const Disk& disk : disks_.disks()) {
    v1::ClearFaultsRequest request;
    request.set_disk(disk.name());
    const absl::Status cleared = disks_.client().Do(request);
    if (!absl::IsNotFound(cleared)) DISKFARM_RETURN_IF_ERROR(cleared);
  }
  return absl::OkStatus();
}

absl::StatusOr<std::map<RunFaults::Key, v1::Fault>> RunFaults::List() const {
  std::map<Key, v1::Fault> faults;
  for (size_t i = 0; i < disks_.disks().size(); ++i) {
    v1::ListFaultsRequest request;
    request.set_disk(disks_.disks()[i].name());
    const auto listed = disks_.client().Call<v1::ListFaultsResponse>(request);
    if (absl::IsNotFound(listed.status())) continue;  // It was unplugged.
    DISKFARM_RETURN_IF_ERROR(listed.status());
    for (const v1::Fault& fault : listed->faults()) faults[{i, fault.id()}] = fault;
  }
  return faults;
}

}  // namespace diskfarm::guest
