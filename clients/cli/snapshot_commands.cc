// Snapshots, clones and power cuts.
#include "absl/strings/str_cat.h"
#include "command.h"
#include "diskfarm/v1/snapshots.pb.h"
#include "proto/names.h"
#include "proto/text/values.h"

namespace diskfarm::cli {
namespace {

using Kind = Argument::Kind;

void PrintLost(const v1::LostWrites& lost) {
  constexpr int kShown = 20;
  std::string line = absl::StrCat(IdOf(lost.disk()), " lost ", lost.count(),
                                  lost.count() == 1 ? " write" : " writes");
  for (int i = 0; i < std::min(lost.blocks_size(), kShown); ++i)
    absl::StrAppend(&line, i == 0 ? ", at blocks " : ", ", FormatRange(lost.blocks(i)));
  PrintLine(lost.count() > kShown ? line + " and more; --json lists them" : line);
}

void PrintCut(const v1::CutPowerResponse& cut) {
  for (const v1::LostWrites& lost : cut.lost()) PrintLost(lost);
}

void PrintClone(const v1::CloneDiskResponse& clone) {
  PrintLine(absl::StrCat("Created disk ", IdOf(clone.disk().name())));
  if (clone.lost().count() > 0) PrintLost(clone.lost());
}

void PrintSnapshot(const v1::Snapshot& snapshot) {
  PrintLine(absl::StrCat("Created snapshot ", IdOf(snapshot.name())));
}

void PrintSnapshots(const v1::ListSnapshotsResponse& listed) {
  Table rows = {{"NAME", "DISK", "SIZE"}};
  for (const v1::Snapshot& it : listed.snapshots())
    rows.push_back({IdOf(it.name()), IdOf(it.disk()), text::FormatSize(it.size_bytes())});
  PrintTable(rows);
}

}  // namespace

void AddSnapshotCommands(Commands& commands) {
  const Argument new_disk = {"NAME", "name", "The new disk", Kind::kDisk};
  const Argument snapshot = {"SNAPSHOT", "snapshot", "The snapshot", Kind::kSnapshot};
  const Argument disks = {"DISK...", "names", "The disks", Kind::kDisk};
  const Argument stay_off = {"--stay-off", "stay_off",
                             "Leave them off until: diskfarm disk power-on"};
  commands.insert(commands.end(),
                  {
                      {"disk power-cut",
                       "Cut the power of disks at one moment, and restore it unless --stay-off",
                       "db wal --keep random --seed 7", Fills<v1::CutPowerRequest>(),
                       WithLoss({disks, stay_off}), Send(PrintCut)},
                      {"disk power-on",
                       "Restore the power of disks that stayed off",
                       "db wal",
                       Fills<v1::PowerOnRequest>(),
                       {disks},
                       SendQuietly},
                      {"disk clone", "Clone a disk; with --keep, as if its power were cut now",
                       "db copy", Fills<v1::CloneDiskRequest>(),
                       WithLoss({{"SOURCE", "disk", "The disk to clone", Kind::kDisk}, new_disk}),
                       Send(PrintClone)},
                      {"disk rollback",
                       "Give a disk the contents of a snapshot",
                       "db before",
                       Fills<v1::RollBackDiskRequest>(),
                       {DiskArgument("name"), snapshot},
                       SendQuietly},
                      {"snapshot create",
                       "Capture a disk, with its unflushed writes",
                       "db before",
                       Fills<v1::CreateSnapshotRequest>(),
                       {DiskArgument(), {"NAME", "name", "The new snapshot", Kind::kSnapshot}},
                       Send(PrintSnapshot)},
                      {"snapshot list",
                       "List the namespace's snapshots",
                       "",
                       Fills<v1::ListSnapshotsRequest>(),
                       {},
                       SendForAllPages<v1::ListSnapshotsRequest>(PrintSnapshots)},
                      {"snapshot clone",
                       "Make a disk of a snapshot; with --keep, as if power had been cut then",
                       "before crashed --keep random --seed 7", Fills<v1::CloneDiskRequest>(),
                       WithLoss({snapshot, new_disk}), Send(PrintClone)},
                      {"snapshot delete",
                       "Delete a snapshot",
                       "before",
                       Fills<v1::DeleteSnapshotRequest>(),
                       {{"SNAPSHOT", "name", "The snapshot", Kind::kSnapshot}},
                       SendQuietly},
                  });
}

}  // namespace diskfarm::cli
