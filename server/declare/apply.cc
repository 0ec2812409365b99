#include "server/declare/apply.h"

#include <google/protobuf/util/message_differencer.h>

#include <deque>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "base/status_macros.h"
#include "base/values.h"
#include "proto/text/rewording.h"
#include "proto/text/values.h"
#include "server/codec/convert.h"
#include "server/codec/faults.h"
#include "server/declare/declaration.h"
#include "server/farm/saved_state.h"

namespace diskfarm::server {
namespace {

// A longer document is parsed off the control loop, as is one whose aliases may stand for much.
constexpr size_t kShortDocumentBytes = 4 << 10;

struct Step {
  NamespaceShares* shares;
  DiskPlan plan;
  std::shared_ptr<HostedDisk> existing;
  std::vector<engine::FaultSpec> faults;
  bool grows = false;
  std::optional<v1::Health> new_health;  // What is declared otherwise than the last time.
};

// What earlier steps will have added to a namespace.
struct Pending {
  std::shared_ptr<NamespaceShares> shares;
  std::map<std::string, TargetEntry> targets;  // Those that the steps name.
  std::set<std::string> declared;
  size_t new_disks = 0;
  size_t new_bytes = 0;
};

absl::Status AtLine(int line, const absl::Status& status) {
  return status.ok()
             ? status
             : absl::Status(status.code(), absl::StrCat("line ", line, ": ", status.message()));
}

// An error begins with the name of its field, for which a document may have another.
absl::Status AtField(const DeclaredDisk& disk, const absl::Status& error) {
  if (error.ok()) return error;
  const absl::Status status = text::Reword(error, text::SpellingsOf(text::DiskOptions(), ""));
  const auto found =
      disk.lines.find(text::FoldWord(status.message().substr(0, status.message().find(':'))));
  return AtLine(found == disk.lines.end() ? disk.line : found->second, status);
}

absl::Status AtFault(int line, const absl::Status& error) {
  if (error.ok()) return error;
  return AtLine(line, text::Reword(error, text::SpellingsOf(text::FaultOptions(), "")));
}

absl::Status DeclaredTwice(const DeclaredDisk& disk) {
  return AtField(disk, BadField("name", absl::StrCat(disk.id, " is declared twice")));
}

// A disk may grow, and its health change. Any other change would lose data or surprise its
// initiators.
absl::Status CheckChange(const v1::Disk& existing, v1::Disk asked, Geometry now) {
  if (asked.size_bytes() != existing.size_bytes() && asked.size_bytes() < now.bytes()) {
    return absl::FailedPreconditionError(
        "size: the disk exists and is larger; shrink it with: diskfarm disk resize");
  }
  asked.set_size_bytes(existing.size_bytes());
  *asked.mutable_health() = existing.health();
  const std::string differs = FirstDifference(existing, asked);
  if (differs.empty()) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrCat(differs,
                   ": differs from that of the disk that exists; declare it as it was, or delete "
                   "the disk first"));
}

// The values of `asked` that `before` lacks or has otherwise, so that the rest goes on as it has.
std::optional<v1::Health> NewValues(const v1::Health& before, v1::Health asked) {
  if (google::protobuf::util::MessageDifferencer::Equals(before, asked)) return std::nullopt;
  for (int i = 0; i < v1::Health::descriptor()->field_count(); ++i) {
    const google::protobuf::FieldDescriptor* field = v1::Health::descriptor()->field(i);
    if (IsSameIn(before, asked, field)) v1::Health::GetReflection()->ClearField(&asked, field);
  }
  return asked;
}

absl::Status PlanFaults(const DeclaredDisk& declared, size_t ports, Step& step) {
  DISKFARM_RETURN_IF_ERROR(AtField(
      declared, CheckAtMost("faults", declared.faults.size(), engine::FaultSet::kMaxFaults)));
  std::map<std::string, int> repeats;
  size_t further_ranges = 0;
  for (const auto& [line, fault] : declared.faults) {
    absl::StatusOr<engine::FaultSpec> spec = ToSpec(fault);
    DISKFARM_RETURN_IF_ERROR(AtFault(line, spec.status()));
    DISKFARM_RETURN_IF_ERROR(AtFault(
        line,
        engine::ValidateFault(*spec, *step.plan.config.drive.profile, step.plan.geometry, ports)));
    further_ranges += spec->match.FurtherRanges();
    DISKFARM_RETURN_IF_ERROR(
        AtLine(line, engine::FaultSet::CheckLimits(declared.faults.size(), further_ranges)));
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

TargetEntry& PendingTarget(const Farm& farm, Pending& pending, const std::string& id) {
  const auto [entry, is_new] = pending.targets.try_emplace(id);
  const auto& existing = farm.catalog()[pending.shares->name()].targets;
  if (const auto found = existing.find(id); is_new && found != existing.end())
    entry->second = found->second;
  return entry->second;
}

// The memory of the faults that the step's disk does not have yet. For the holder of its loop.
size_t NewFaultBytes(const Step& step) {
  size_t bytes = 0;
  for (const engine::FaultSpec& fault : step.faults) {
    if (!step.existing ||
        !step.existing->unit().faults().set().declarations().contains(fault.declaration)) {
      bytes += MemoryOf(fault);
    }
  }
  return bytes;
}

// Without a size of its own, a declaration also fits a disk that was made larger than its drive.
absl::StatusOr<DiskPlan> PlanDisk(const Name& name, v1::Disk settings, HostedDisk* existing) {
  DISKFARM_ASSIGN_OR_RETURN(DiskPlan plan, DiskPlan::From(name, settings));
  const uint64_t made = existing == nullptr ? 0 : existing->record().settings().size_bytes();
  if (settings.size_bytes() != 0 || made <= plan.settings.size_bytes()) return plan;
  settings.set_size_bytes(made);
  return DiskPlan::From(name, settings);
}

Async<absl::StatusOr<Step>> PlanStep(Farm& farm, const DeclaredDisk& declared, bool is_config,
                                     Pending& pending) {
  const Name name = {pending.shares->name(), declared.id};
  if (!pending.declared.insert(name.id).second) co_return DeclaredTwice(declared);
  auto found = farm.catalog().FindDisk(name.In(kDisks)).value_or(nullptr);
  absl::StatusOr<DiskPlan> plan = PlanDisk(name, declared.settings, found.get());
  DISKFARM_CO_RETURN_IF_ERROR(AtField(declared, plan.status()));
  Step step = {pending.shares.get(), *std::move(plan), std::move(found)};
  TargetEntry& target = PendingTarget(farm, pending, step.plan.settings.target());
  HostedDisk* const disk = step.existing.get();
  if (disk != nullptr) {
    const auto geometry = [&] { return disk->volume()->geometry(); };
    const Geometry now = co_await RunOn(disk->lane(), geometry);
    // A restart with the same config leaves the size that a test has given the disk.
    v1::Disk existing = disk->record().settings();
    if (!is_config) existing.set_size_bytes(now.bytes());
    DISKFARM_CO_RETURN_IF_ERROR(AtField(declared, CheckChange(existing, step.plan.settings, now)));
    step.grows = existing.size_bytes() != step.plan.settings.size_bytes();
    step.new_health = NewValues(existing.health(), step.plan.settings.health());
  } else {
    DISKFARM_CO_RETURN_IF_ERROR(AtField(declared, Disks::Place(step.plan, target)));
  }
  DISKFARM_CO_RETURN_IF_ERROR(PlanFaults(declared, target.port_groups.size(), step));

  const auto count_faults = [&] { return NewFaultBytes(step); };
  size_t bytes =
      co_await RunOn(disk != nullptr ? disk->lane() : step.shares->control, count_faults);
  if (disk == nullptr) bytes += HostedDisk::MemoryFor(step.plan.settings);
  if (step.new_health) bytes += MemoryOf(*step.new_health);
  if (bytes == 0) co_return step;
  const size_t new_disks = pending.new_disks + (disk == nullptr ? 1 : 0);
  DISKFARM_CO_RETURN_IF_ERROR(AtField(
      declared, farm.disks().CheckRoom(*step.shares, new_disks, pending.new_bytes + bytes)));
  pending.new_disks = new_disks;
  pending.new_bytes += bytes;
  co_return step;
}

Async<absl::Status> SaveRecord(HostedDisk& disk) {
  const std::string record = disk.record().SerializeAsString();
  const auto save = [&](Done done) {
    disk.volume()->PutRecords({{kDiskRecord, record}}, std::move(done));
  };
  co_return co_await CallOn(disk.lane(), save);
}

Async<absl::Status> Grow(HostedDisk& disk, uint64_t size_bytes) {
  DISKFARM_CO_RETURN_IF_ERROR(co_await Disks::Resize(disk, size_bytes));
  disk.record().mutable_settings()->set_size_bytes(size_bytes);
  co_return co_await SaveRecord(disk);
}

Async<absl::Status> Redeclare(HostedDisk& disk, const v1::Health& new_values,
                              const v1::Health& declared) {
  const auto change = [&](Done done) {
    const absl::Status changed = disk.ChangeHealth(new_values);
    changed.ok() ? disk.unit().Save(std::move(done)) : done(changed);
  };
  DISKFARM_CO_RETURN_IF_ERROR(co_await CallOn(disk.lane(), change));
  *disk.record().mutable_settings()->mutable_health() = declared;
  co_return co_await SaveRecord(disk);
}

Async<absl::Status> TakeStep(Farm& farm, const Step& step, bool rearm,
                             std::vector<std::string>& changes) {
  const std::string& id = step.plan.name.id;
  const uint64_t size = step.plan.settings.size_bytes();
  std::shared_ptr<HostedDisk> disk = step.existing;
  if (!disk) {
    DISKFARM_CO_ASSIGN_OR_RETURN(disk, co_await farm.disks().Create(*step.shares, step.plan));
    changes.push_back(absl::StrCat("created disk ", id));
    if (step.faults.empty()) co_return absl::OkStatus();
  } else if (step.grows) {
    DISKFARM_CO_RETURN_IF_ERROR(co_await Grow(*disk, size));
    changes.push_back(absl::StrCat("resized disk ", id, " to ", text::FormatSize(size)));
  }
  if (step.new_health) {
    DISKFARM_CO_RETURN_IF_ERROR(
        co_await Redeclare(*disk, *step.new_health, step.plan.settings.health()));
    if (step.new_health->ByteSizeLong() > 0)  // Or some values are only declared no more.
      changes.push_back(absl::StrCat("changed the health of disk ", id));
  }
  const auto declare = [&](Done done) {
    engine::LogicalUnit& unit = disk->unit();
    if (step.faults.empty() && unit.faults().set().declarations().empty())
      return done(absl::OkStatus());
    const absl::StatusOr<size_t> changed = unit.faults().Declare(step.faults, rearm);
    if (!changed.ok()) return done(changed.status());
    if (*changed > 0)
      changes.push_back(absl::StrCat("changed ", *changed, " of the faults of disk ", id));
    unit.Save(std::move(done));
  };
  co_return co_await CallOn(disk->lane(), declare);
}

// Finds the mistakes that a disk's declaration has whatever the farm holds. `alone` is its
// namespace as the earlier declarations alone would make it.
absl::Status CheckAlone(const DeclaredDisk& declared, const Name& name, Pending& alone) {
  if (!alone.declared.insert(name.id).second) return DeclaredTwice(declared);
  absl::StatusOr<DiskPlan> plan = DiskPlan::From(name, declared.settings);
  DISKFARM_RETURN_IF_ERROR(AtField(declared, plan.status()));
  Step step = {nullptr, *std::move(plan)};
  TargetEntry& target = alone.targets[step.plan.settings.target()];
  DISKFARM_RETURN_IF_ERROR(AtField(declared, Disks::Place(step.plan, target)));
  return PlanFaults(declared, target.port_groups.size(), step);
}

std::string Conflict(const Name& name, absl::string_view outcome, const absl::Status& cause) {
  return absl::StrCat("disk ", name.id, " of namespace ", name.space, " ", outcome, ": ",
                      cause.message());
}

}  // namespace

Async<absl::StatusOr<Applied>> Apply(Farm& farm, NamespaceShares& shares, absl::string_view text,
                                     const ApplyOptions& options) {
  const bool is_short = text.size() <= kShortDocumentBytes && text.find('*') == text.npos;
  Lane& parser = is_short ? shares.control : shares.slow;
  const auto parse = [&] { return ParseDeclaration(text); };
  DISKFARM_CO_ASSIGN_OR_RETURN(const std::vector<DeclaredDisk> disks,
                               co_await RunOn(parser, parse));
  // What a farm holds must never keep it from starting, since only a running one can change that.
  const bool goes_on = options.is_config && !farm.catalog().spaces().empty();
  Applied applied;
  std::deque<Step> steps;
  std::map<std::string, Pending> pending;
  std::map<std::string, Pending> alone;
  for (const DeclaredDisk& disk : disks) {
    const Name name = {disk.space.empty() ? options.space : disk.space, disk.id};
    if (options.only && name.space != *options.only) continue;
    if (!options.is_config && name.space != options.space) {
      co_return AtLine(
          disk.line,
          BadField("namespace", absl::StrCat("this document is for ", name.space,
                                             "; apply it alone, with --namespace ", name.space)));
    }
    Pending& added = pending[name.space];
    if (!added.shares) added.shares = farm.SharesOf(name.space);
    const absl::Status mistake =
        goes_on ? CheckAlone(disk, name, alone[name.space]) : absl::OkStatus();
    absl::StatusOr<Step> step = co_await PlanStep(farm, disk, options.is_config, added);
    if (step.ok()) {
      steps.push_back(*std::move(step));
      continue;
    }
    if (!goes_on) co_return step.status();
    DISKFARM_CO_RETURN_IF_ERROR(mistake);
    applied.conflicts.push_back(Conflict(name, "is left alone", step.status()));
  }
  for (; !steps.empty(); steps.pop_front()) {
    DISKFARM_CO_RETURN_IF_ERROR(farm.catalog().CheckOpen());
    const absl::Status taken =
        co_await TakeStep(farm, steps.front(), /*rearm=*/!options.is_config, applied.changes);
    if (taken.ok()) continue;
    if (!goes_on) co_return taken;
    applied.conflicts.push_back(Conflict(steps.front().plan.name, "is not as declared", taken));
  }
  if (!options.is_config) co_return applied;
  for (const auto& entry : pending) {
    const absl::Status kept = co_await farm.namespaces().EndLease(*entry.second.shares);
    if (!kept.ok()) {
      applied.conflicts.push_back(
          absl::StrCat("namespace ", entry.first, " keeps its lease: ", kept.message()));
    }
  }
  co_return applied;
}

}  // namespace diskfarm::server
