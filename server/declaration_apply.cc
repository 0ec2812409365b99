#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "base/status_macros.h"
#include "base/values.h"
#include "proto/text/values.h"
#include "server/codec/faults.h"
#include "server/convert.h"
#include "server/declaration.h"
#include "server/farm.h"
#include "server/saved_state.h"

namespace diskfarm::server {
namespace {

struct Step {
  DiskPlan plan;
  std::shared_ptr<HostedDisk> existing;
  std::vector<engine::FaultSpec> faults;
  bool grows = false;
};

// What earlier steps will have added to a namespace.
struct Pending {
  std::map<std::string, TargetEntry> targets;
  std::set<std::string> declared;
  size_t new_disks = 0;
};

absl::Status AtLine(int line, const absl::Status& status) {
  return status.ok()
             ? status
             : absl::Status(status.code(), absl::StrCat("line ", line, ": ", status.message()));
}

// An error begins with the name of its field.
absl::Status AtField(const DeclaredDisk& disk, const absl::Status& status) {
  const auto found =
      disk.lines.find(text::FoldWord(status.message().substr(0, status.message().find(':'))));
  return AtLine(found == disk.lines.end() ? disk.line : found->second, status);
}

// A disk may grow. Any other change would lose data or surprise its initiators.
absl::Status CheckChange(const v1::Disk& existing, v1::Disk asked, Geometry now) {
  if (asked.size_bytes() != existing.size_bytes() && asked.size_bytes() < now.bytes()) {
    return absl::FailedPreconditionError(
        "size: the disk exists and is larger; shrink it with: diskfarm disk resize");
  }
  asked.set_size_bytes(existing.size_bytes());
  const std::string differs = FirstDifference(existing, asked);
  if (differs.empty()) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrCat(differs,
                   ": differs from that of the disk that exists; declare it as it was, or delete "
                   "the disk first"));
}

absl::Status PlanFaults(const DeclaredDisk& declared, size_t ports, Step& step) {
  DISKFARM_RETURN_IF_ERROR(AtField(
      declared, CheckAtMost("faults", declared.faults.size(), engine::FaultSet::kMaxFaults)));
  std::map<std::string, int> repeats;
  for (const auto& [line, fault] : declared.faults) {
    absl::StatusOr<engine::FaultSpec> spec = ToSpec(fault);
    DISKFARM_RETURN_IF_ERROR(AtLine(line, spec.status()));
    DISKFARM_RETURN_IF_ERROR(AtLine(
        line,
        engine::ValidateFault(*spec, *step.plan.config.drive.profile, step.plan.geometry, ports)));
    // Named by its meaning, so that another spelling of the same fault is no change.
    v1::Fault plain = ToProto(engine::Fault{.spec = *spec}, {});
    if (plain.has_sense()) {
      plain.mutable_sense()->clear_name();
      plain.mutable_sense()->clear_key_name();
    }
    const std::string meaning = absl::Base64Escape(plain.SerializeAsString());
    spec->declaration = absl::StrCat(meaning, "#", ++repeats[meaning]);
    step.faults.push_back(*std::move(spec));
  }
  return absl::OkStatus();
}

absl::StatusOr<Step> PlanStep(Farm& farm, const DeclaredDisk& declared, const Name& name,
                              bool is_config, Pending& pending) {
  if (!pending.declared.insert(name.id).second) {
    return AtField(declared, BadField("name", absl::StrCat(name.id, " is declared twice")));
  }
  absl::StatusOr<DiskPlan> plan = DiskPlan::From(name, declared.settings);
  DISKFARM_RETURN_IF_ERROR(AtField(declared, plan.status()));
  Step step = {*std::move(plan), farm.catalog().FindDisk(name.In(kDisks)).value_or(nullptr)};
  if (HostedDisk* disk = step.existing.get()) {
    const Geometry now = disk->loop().Run([&] { return disk->volume()->geometry(); });
    // A restart with the same config leaves the size that a test has given the disk.
    v1::Disk existing = disk->record().settings();
    if (!is_config) existing.set_size_bytes(now.bytes());
    DISKFARM_RETURN_IF_ERROR(AtField(declared, CheckChange(existing, step.plan.settings, now)));
    step.grows = existing.size_bytes() != step.plan.settings.size_bytes();
  } else {
    DISKFARM_RETURN_IF_ERROR(AtField(declared, Farm::Place(step.plan, pending.targets)));
    DISKFARM_RETURN_IF_ERROR(
        AtField(declared, farm.CheckRoomForDisks(name.space, ++pending.new_disks)));
  }
  const size_t ports = pending.targets.at(step.plan.settings.target()).port_groups.size();
  DISKFARM_RETURN_IF_ERROR(PlanFaults(declared, ports, step));
  return step;
}

absl::Status Grow(HostedDisk& disk, uint64_t size_bytes) {
  DISKFARM_RETURN_IF_ERROR(Farm::ResizeDisk(disk, size_bytes));
  disk.record().mutable_settings()->set_size_bytes(size_bytes);
  return disk.loop().Await([&, record = disk.record().SerializeAsString()](Done done) {
    disk.volume()->PutRecords({{kDiskRecord, record}}, std::move(done));
  });
}

absl::Status TakeStep(Farm& farm, Step step, bool rearm, std::vector<std::string>& changes) {
  const std::string id = step.plan.name.id;
  const uint64_t size = step.plan.settings.size_bytes();
  std::shared_ptr<HostedDisk> disk = step.existing;
  if (!disk) {
    DISKFARM_ASSIGN_OR_RETURN(disk, farm.CreateDisk(std::move(step.plan)));
    changes.push_back(absl::StrCat("created disk ", id));
  } else if (step.grows) {
    DISKFARM_RETURN_IF_ERROR(Grow(*disk, size));
    changes.push_back(absl::StrCat("resized disk ", id, " to ", text::FormatSize(size)));
  }
  return disk->loop().Await([&](Done done) {
    engine::LogicalUnit& unit = disk->unit();
    if (step.faults.empty() && unit.faults().set().declarations().empty())
      return done(absl::OkStatus());
    const absl::StatusOr<size_t> changed = unit.faults().Declare(step.faults, rearm);
    if (!changed.ok()) return done(changed.status());
    if (*changed > 0)
      changes.push_back(absl::StrCat("changed ", *changed, " of the faults of disk ", id));
    unit.Save(std::move(done));
  });
}

}  // namespace

absl::StatusOr<std::vector<std::string>> Apply(Farm& farm, absl::string_view text,
                                               const ApplyOptions& options) {
  DISKFARM_ASSIGN_OR_RETURN(const std::vector<DeclaredDisk> disks, ParseDeclaration(text));
  std::vector<Step> steps;
  std::map<std::string, Pending> pending;
  for (const DeclaredDisk& disk : disks) {
    const Name name = {disk.space.empty() ? options.space : disk.space, disk.id};
    if (options.selected && !options.selected(name.space)) continue;
    if (!options.is_config && name.space != options.space) {
      return AtLine(
          disk.line,
          BadField("namespace", absl::StrCat("this document is for ", name.space,
                                             "; apply it alone, with --namespace ", name.space)));
    }
    if (!pending.contains(name.space))
      pending[name.space].targets = farm.catalog()[name.space].targets;
    DISKFARM_ASSIGN_OR_RETURN(steps.emplace_back(),
                              PlanStep(farm, disk, name, options.is_config, pending[name.space]));
  }
  std::vector<std::string> changes;
  for (Step& step : steps)
    DISKFARM_RETURN_IF_ERROR(
        TakeStep(farm, std::move(step), /*rearm=*/!options.is_config, changes));
  for (const auto& [space, added] : pending) {
    if (options.is_config) DISKFARM_RETURN_IF_ERROR(farm.EndLease(space));
  }
  return changes;
}

}  // namespace diskfarm::server
