#include "engine/unit/fault_control.h"

#include "base/status_macros.h"
#include "engine/commands/table.h"
#include "engine/unit/target.h"

namespace diskfarm::engine {

absl::Status ValidateFault(const FaultSpec& spec, const Profile& profile, Geometry geometry,
                           size_t ports) {
  FaultSite site = {.profile = profile.name, .geometry = geometry, .ports = ports};
  for (const CommandSpec& command : AllCommands()) {
    if (Offers(profile, command)) site.commands.push_back(&command);
  }
  return ValidateFault(spec, site);
}

absl::StatusOr<FaultId> FaultControl::Add(const FaultSpec& spec) {
  DISKFARM_RETURN_IF_ERROR(ValidateFault(spec, device_.profile(), device_.medium.geometry(),
                                         device_.ports.port_count()));
  return device_.faults.Add(spec);
}

std::optional<Fault> FaultControl::Remove(FaultId id) {
  return runner_.ChangeThenRun([&] {
    std::optional<Fault> removed = device_.faults.Remove(id);
    if (!removed) return removed;
    if (const std::optional<Lba> mark = MarkOf(*removed)) device_.medium.Unmark(*mark);
    device_.health.OnFaultRemoved(*removed);
    manager_.ForgetFault(id);
    for (TaskManagement::HungFunction& hung : management_.TakeHungBy(id)) {
      // An earlier one of them may have cost this one its nexus.
      if (const std::shared_ptr<Nexus> nexus = target_.FindNexus(hung.nexus)) {
        nexus->Manage(hung.tmf, std::move(hung.done));
      } else {
        target_.outbox().Send(std::move(hung.done), TmfResult{TmfResponse::kRejected});
      }
    }
    return removed;
  });
}

// As one change, so that a command which one fault lets go meets no other.
void FaultControl::Clear() {
  runner_.ChangeThenRun([&] {
    while (!set().all().empty()) Remove(set().all().back().id);
  });
}

absl::StatusOr<size_t> FaultControl::Declare(const std::vector<FaultSpec>& specs, bool rearm) {
  const std::vector<Fault> before = set().all();
  const auto is_own = [](const Fault& it) { return it.spec.declaration.empty(); };
  size_t further_ranges = 0;
  for (const Fault& fault : before)
    further_ranges += is_own(fault) ? fault.spec.match.FurtherRanges() : 0;
  for (const FaultSpec& spec : specs) further_ranges += spec.match.FurtherRanges();
  DISKFARM_RETURN_IF_ERROR(FaultSet::CheckLimits(
      std::count_if(before.begin(), before.end(), is_own) + specs.size(), further_ranges));
  std::set<std::string> wanted;
  for (const FaultSpec& spec : specs) wanted.insert(spec.declaration);
  std::set<std::string> settled = rearm ? std::set<std::string>() : set().declarations();
  device_.faults.SetDeclarations(wanted);

  return runner_.ChangeThenRun([&] {
    size_t changes = 0;
    for (const Fault& fault : before) {
      settled.insert(fault.spec.declaration);
      if (!is_own(fault) && !wanted.contains(fault.spec.declaration) && Remove(fault.id)) ++changes;
    }
    for (const FaultSpec& spec : specs) {
      if (!settled.contains(spec.declaration) && Add(spec).ok()) ++changes;
    }
    return changes;
  });
}

}  // namespace diskfarm::engine
