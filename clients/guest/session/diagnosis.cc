#include "clients/guest/session/diagnosis.h"

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "base/status_macros.h"
#include "proto/names.h"
#include "proto/text/values.h"

namespace diskfarm::guest {
namespace {

// The user's time is up already.
constexpr std::chrono::seconds kTimeToAsk(5);
constexpr int kMostNamedCommands = 3;

std::string DescribeTask(const v1::Task& task, const Disk& disk) {
  const std::string blocks =
      task.has_lba() ? absl::StrCat(" of blocks ", task.lba().first(), "-", task.lba().last()) : "";
  return absl::StrCat(task.command(), blocks, " on ", IdOf(disk.name()), " is ",
                      text::Word(task.state()), task.waits_for().empty() ? "" : ", and waits for ",
                      task.waits_for());
}

void AddLatestFailure(const Disk& disk, const std::string& initiator,
                      std::vector<std::string>& lines) {
  const v1::Trace trace = disk.Trace().value_or(v1::Trace());
  const auto latest =
      std::find_if(trace.events().rbegin(), trace.events().rend(), [&](const v1::Event& it) {
        return it.kind() == v1::EVENT_KIND_FINISHED && it.initiator() == initiator;
      });
  if (latest == trace.events().rend() || latest->status() == "GOOD") return;
  lines.push_back(absl::StrCat("Linux may be repeating ", latest->what(), " on ", IdOf(disk.name()),
                               ", whose latest answer was ", latest->status(),
                               latest->has_sense() ? " " + scsi::Describe(latest->sense()) : ""));
}

bool AnyHas(const std::vector<std::string>& log, absl::string_view words) {
  return std::any_of(log.begin(), log.end(),
                     [&](const std::string& line) { return absl::StrContains(line, words); });
}

}  // namespace

absl::StatusOr<std::vector<std::string>> DescribeStuckCommands(const std::vector<Disk>& disks,
                                                               const std::string& initiator) {
  std::vector<std::string> lines;
  for (const Disk& patient : disks) {
    const Disk disk(patient.client().WithTimeout(kTimeToAsk), patient.info());
    const absl::StatusOr<v1::TaskSet> set = disk.Tasks();
    if (absl::IsNotFound(set.status())) continue;
    DISKFARM_RETURN_IF_ERROR(set.status());
    for (const v1::Port& port : disk.Ports().value_or(std::vector<v1::Port>())) {
      if (port.silent())
        lines.push_back(
            absl::StrCat("port ", port.port(), " of ", IdOf(disk.name()), " is silent"));
    }
    int found = 0;
    for (const v1::Task& task : set->tasks()) {
      if (task.initiator() == initiator && ++found <= kMostNamedCommands)
        lines.push_back(DescribeTask(task, disk));
    }
    if (found > kMostNamedCommands) {
      lines.push_back(
          absl::StrCat(found - kMostNamedCommands, " more commands wait on ", IdOf(disk.name())));
    }
    if (found == 0) AddLatestFailure(disk, initiator, lines);
  }
  return lines;
}

std::string WarnOfOtherGuests(const std::vector<Disk>& disks) {
  for (const Disk& disk : disks) {
    const v1::TaskSet set = disk.Tasks().value_or(v1::TaskSet());
    for (const v1::Nexus& nexus : set.nexuses()) {
      if (!nexus.attached() || !absl::StartsWith(nexus.initiator(), "guest-")) continue;
      return absl::StrCat(nexus.initiator(), " is attached to ", IdOf(disk.name()),
                          " too; two machines that mount one disk will corrupt it");
    }
  }
  return "";
}

bool RanOutOfMemory(const std::vector<std::string>& log) {
  return AnyHas(log, "Out of memory: Killed process");
}

bool HasMetKernelBug(const std::vector<std::string>& log) {
  return AnyHas(log, "] Oops: ") || AnyHas(log, "] kernel BUG at ") ||
         AnyHas(log, "] general protection fault");
}

}  // namespace diskfarm::guest
