#include <iostream>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "base/files.h"
#include "command.h"
#include "proto/names.h"
#include "proto/text/values.h"

namespace diskfarm::cli {
namespace {

using Kind = Argument::Kind;

constexpr size_t kMaxDocumentBytes = 1 << 20;

std::string Features(const v1::Disk& disk) {
  return absl::StrCat("queue depth ", disk.queue_depth(), disk.write_cache() ? ", write cache" : "",
                      disk.removable() ? ", removable" : "", disk.read_only() ? ", read-only" : "",
                      disk.manual_clock() ? ", manual clock" : "",
                      disk.failover() == v1::FAILOVER_UNSPECIFIED
                          ? ""
                          : ", " + text::Word(disk.failover()) + " failover");
}

void PrintDisk(const v1::Disk& disk) {
  Table rows = {
      {"name", IdOf(disk.name())},
      {"size", absl::StrCat(text::FormatSize(disk.size_bytes()), " (", disk.blocks(), " blocks of ",
                            disk.block_size(), " bytes",
                            disk.physical_block_size() == disk.block_size()
                                ? ""
                                : absl::StrCat(", physically ", disk.physical_block_size()),
                            ")")},
      {"profile", disk.profile()},
      {"features", Features(disk)},
      {"serial", disk.serial()},
      {"wwn", disk.naa().empty() ? "none" : "0x" + disk.naa()},
      {"target", absl::StrCat(disk.target(), ", LUN ", disk.lun())}};
  if (disk.powered_off())
    rows.push_back(
        {"power", absl::StrCat("off, until: diskfarm disk power-on ", IdOf(disk.name()))});
  for (int port = 1; port <= disk.iscsi_urls_size(); ++port) {
    const std::vector<std::string> parts = absl::StrSplit(disk.iscsi_urls(port - 1), '/');
    const std::string node =
        absl::StrCat("iscsiadm -m node -p ", parts.at(2), ",", port, " -T ", parts.at(3));
    rows.push_back({"iscsi", disk.iscsi_urls(port - 1)});
    rows.push_back({"log in", absl::StrCat(node, " -o new && ", node, " --login")});
  }
  PrintTable(rows);
}

void PrintDisks(const v1::ListDisksResponse& listed) {
  Table rows = {{"NAME", "SIZE", "BLOCK", "PROFILE", "TARGET", "LUN"}};
  for (const v1::Disk& disk : listed.disks()) {
    rows.push_back({IdOf(disk.name()), text::FormatSize(disk.size_bytes()),
                    absl::StrCat(disk.block_size()), disk.profile(), disk.target(),
                    absl::StrCat(disk.lun())});
  }
  PrintTable(rows);
}

absl::Status Create(Invocation& call) {
  DISKFARM_RETURN_IF_ERROR(FinishDiskSettings(call));
  return Send(PrintDisk)(call);
}

absl::Status Apply(Invocation& call) {
  if (!call.Has("-f,--file")) return absl::InvalidArgumentError("apply needs -f FILE");
  auto& request = call.request<v1::ApplyRequest>();
  const std::string path = call.Value("-f,--file");
  DISKFARM_ASSIGN_OR_RETURN(*request.mutable_document(), text::ReadFile(path, kMaxDocumentBytes));
  const absl::Status status = Send<v1::ApplyResponse>([](const v1::ApplyResponse& applied) {
    for (const std::string& change : applied.changes()) PrintLine(change);
    if (applied.changes().empty()) PrintLine("nothing to change");
  })(call);
  return absl::StartsWith(status.message(), "line ")
             ? absl::Status(status.code(), absl::StrCat(path, ": ", status.message()))
             : status;
}

void PrintProfiles(const v1::ListProfilesResponse& listed) {
  Table rows = {{"NAME", "SIZE", "DESCRIPTION"}};
  for (const v1::Profile& it : listed.profiles())
    rows.push_back({it.name(), it.size_bytes() == 0 ? "any" : text::FormatSize(it.size_bytes()),
                    it.description()});
  PrintTable(rows);
}

absl::Status ShowProfile(Invocation& call) {
  DISKFARM_ASSIGN_OR_RETURN(const auto listed,
                            call.client.Call<v1::ListProfilesResponse>(*call.message));
  for (const v1::Profile& profile : listed.profiles()) {
    if (!text::SameWord(profile.name(), call.Value("NAME"))) continue;
    call.json ? PrintJson(profile) : static_cast<void>(std::cout << profile.yaml());
    return absl::OkStatus();
  }
  return absl::NotFoundError(absl::StrCat("there is no profile ", Quoted(call.Value("NAME")),
                                          "; see: diskfarm profile list"));
}

}  // namespace

absl::Status FinishDiskSettings(Invocation& call) {
  if (call.Has("--ports") && call.Has("--port-groups"))
    return absl::InvalidArgumentError("--ports: cannot be given beside --port-groups");
  v1::Disk& disk = *call.request<v1::CreateDiskRequest>().mutable_disk();
  if (disk.profile().find_first_of("./") == std::string::npos) return absl::OkStatus();
  DISKFARM_ASSIGN_OR_RETURN(const std::string content,
                            text::ReadFile(disk.profile(), kMaxDocumentBytes));
  disk.set_profile_yaml(text::AsUtf8(content));
  if (disk.profile_yaml().empty()) return absl::InvalidArgumentError(disk.profile() + " is empty");
  disk.clear_profile();
  return absl::OkStatus();
}

void AddDiskCommands(Commands& commands) {
  const Argument name = DiskArgument("name");
  commands.insert(commands.end(),
                  {
                      {"disk create", "Create a thin disk", "db --size 1GiB --write-cache",
                       Fills<v1::CreateDiskRequest>(),
                       WithOptions({name}, "disk", text::DiskOptions()), Create},
                      {"disk get",
                       "Show a disk, and how to reach it over iSCSI",
                       "db",
                       Fills<v1::GetDiskRequest>(),
                       {name},
                       Send(PrintDisk)},
                      {"disk list",
                       "List the namespace's disks",
                       "",
                       Fills<v1::ListDisksRequest>(),
                       {},
                       SendForAllPages<v1::ListDisksRequest>(PrintDisks)},
                      {"disk resize",
                       "Grow or shrink a disk",
                       "db --size 2GiB",
                       Fills<v1::ResizeDiskRequest>(),
                       {name, {"--size", "size_bytes", "The new capacity"}},
                       Send(PrintDisk)},
                      {"disk delete",
                       "Delete a disk",
                       "db",
                       Fills<v1::DeleteDiskRequest>(),
                       {name},
                       SendQuietly},
                      {"apply",
                       "Make the disks and faults of a YAML or JSON file exist",
                       "-f farm.yaml",
                       Fills<v1::ApplyRequest>(),
                       {{"-f,--file", "", "The file, or - for standard input", Kind::kValue}},
                       Apply},
                      {"profile list",
                       "List the drive profiles",
                       "",
                       Fills<v1::ListProfilesRequest>(),
                       {},
                       Send(PrintProfiles)},
                      {"profile show",
                       "Print a profile as YAML, from which to start one's own",
                       "seagate",
                       Fills<v1::ListProfilesRequest>(),
                       {{"NAME", "", "The profile", Kind::kValue}},
                       ShowProfile},
                  });
}

}  // namespace diskfarm::cli
