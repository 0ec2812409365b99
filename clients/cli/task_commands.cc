#include <iostream>

#include <set>
#include "absl/strings/str_cat.h"

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "base/files.h"
#include "clients/explore/result/report.h"
#include "clients/view/host/disk_view.h"
#include "clients/view/host/page.h"
#include "command.h"
#include "diskfarm/disk.h"
#include "proto/text/values.h"

namespace diskfarm::cli {
namespace {

using Kind = Argument::Kind;

std::string StateOf(const v1::Nexus& nexus, const v1::TaskSet& set) {
  std::vector<std::string> facts = {nexus.attached() ? "attached" : "departed"};
  if (nexus.allegiance() != v1::ALLEGIANCE_UNSPECIFIED)
    facts.emplace_back(nexus.allegiance() == v1::ALLEGIANCE_ACA ? "has an ACA" : "has a CA");
  if (nexus.key() != 0) facts.push_back(absl::StrFormat("key 0x%x", nexus.key()));
  if (nexus.holds_persistent_reservation())
    facts.push_back(
        absl::StrCat("holds a persistent reservation of type ", set.persistent_reservation_type()));
  if (nexus.holds_reserve())
    facts.push_back(
        absl::StrCat("holds a RESERVE",
                     set.has_third_party() ? absl::StrCat(" for device ", set.third_party()) : ""));
  return absl::StrJoin(facts, ", ");
}

void PrintNexuses(const v1::TaskSet& set) {
  Table rows = {{"INITIATOR", "PORT", "STATE", "PENDING"}};
  for (const v1::Nexus& nexus : set.nexuses()) {
    std::vector<std::string> pending;
    for (const auto* senses : {&nexus.unit_attentions(), &nexus.deferred_errors()}) {
      for (const v1::Sense& it : *senses)
        pending.push_back(
            absl::StrFormat("%02X/%02X/%02X %s", it.key(), it.asc(), it.ascq(), it.name()));
    }
    rows.push_back({nexus.initiator(), absl::StrCat(nexus.port()), StateOf(nexus, set),
                    absl::StrJoin(pending, "; ")});
  }
  PrintTable(rows);
}

void PrintTasks(const v1::TaskSet& set) {
  Table rows = {{"TAG", "INITIATOR", "ATTRIBUTE", "COMMAND", "LBA", "STATE", "WAITS FOR"}};
  for (const v1::Task& it : set.tasks()) {
    rows.push_back({it.has_tag() ? absl::StrCat(it.tag()) : "-", it.initiator(),
                    text::Word(it.attribute()), it.command(),
                    it.has_lba() ? FormatRange(it.lba()) : "-", text::Word(it.state()),
                    it.waits_for()});
  }
  set.task_count() == 0 ? PrintLine("No commands in the task set") : PrintTable(rows);
  if (set.nexuses().empty()) return;
  PrintLine("");
  PrintNexuses(set);
}

absl::Status ListInitiators(Invocation& call) {
  DISKFARM_ASSIGN_OR_RETURN(const auto set, call.client.Call<v1::TaskSet>(*call.message));
  call.json ? PrintJsonArray(set, "nexuses") : PrintNexuses(set);
  return absl::OkStatus();
}

void PrintReleased(const v1::ReleaseTasksResponse& response) {
  PrintLine(absl::StrCat("Released ", response.released(),
                         response.released() == 1 ? " command" : " commands"));
}

void PrintEvents(const v1::Trace& trace, bool json) {
  for (const v1::Event& event : trace.events())
    json ? PrintJson(event) : PrintLine(Describe(event));
  std::cout.flush();
}

absl::Status ReportTrace(const Invocation& call) {
  DISKFARM_RETURN_IF_ERROR(view::CheckHasPage());
  const auto& request = call.request<v1::GetTraceRequest>();
  std::vector<std::string> disks = call.Values("--also");
  disks.insert(disks.begin(), request.disk());
  view::Report report;
  report.set_title(explore::Printable(call.Value("--title")));
  std::set<std::string> seen;
  for (const std::string& disk : disks) {
    if (!seen.insert(call.client.DiskName(disk)).second) continue;
    const uint64_t after = report.disks().empty() ? request.after_event() : 0;
    DISKFARM_ASSIGN_OR_RETURN(
        *report.add_disks(),
        view::Capture(call.client, call.client.DiskName(disk), after, DescribeFault));
  }
  return view::WriteReport(call.Value("--report"), report);
}

absl::Status CheckTraceFlags(const Invocation& call) {
  for (const char* flag : {"--timeline", "--report"}) {
    if (call.Has(flag) && call.Has("--follow"))
      return absl::InvalidArgumentError(absl::StrCat(flag, " cannot be given with --follow"));
  }
  for (const char* flag : {"--also", "--title"}) {
    if (call.Has(flag) && !call.Has("--report"))
      return absl::InvalidArgumentError(absl::StrCat(flag, " needs --report"));
  }
  return absl::OkStatus();
}

absl::Status Trace(Invocation& call) {
  DISKFARM_RETURN_IF_ERROR(CheckTraceFlags(call));
  if (call.Has("--report")) {
    DISKFARM_RETURN_IF_ERROR(ReportTrace(call));
    if (!call.Has("--timeline")) return absl::OkStatus();
  }
  if (!call.Has("--follow")) {
    DISKFARM_ASSIGN_OR_RETURN(const auto trace, call.client.Call<v1::Trace>(*call.message));
    if (call.Has("--timeline")) return text::ReplaceFile(call.Value("--timeline"), Timeline(trace));
    PrintEvents(trace, call.json);
    return absl::OkStatus();
  }
  v1::FollowTraceRequest request;
  request.set_disk(call.request<v1::GetTraceRequest>().disk());
  request.set_after_event(call.request<v1::GetTraceRequest>().after_event());
  const std::unique_ptr<Stream> stream = call.client.Open(request);
  for (v1::Trace trace; stream->Read(trace);) PrintEvents(trace, call.json);
  return stream->Finish();
}

}  // namespace

void AddTaskCommands(Commands& commands) {
  const Argument initiator = {"--initiator", "initiator", "Only this initiator's commands"};
  const Argument tag = {"--tag", "tag", "Only commands with this tag"};
  const Argument after = {"--after", "after_event", "Only events after this sequence number"};
  commands.insert(
      commands.end(),
      {
          {"tasks",
           "Show the task set, allegiances, unit attentions and reservations",
           "db",
           Fills<v1::GetTaskSetRequest>(),
           {DiskArgument()},
           Send(PrintTasks)},
          {"initiator list",
           "List the initiators that a disk knows",
           "db",
           Fills<v1::GetTaskSetRequest>(),
           {DiskArgument()},
           ListInitiators},
          {"wait",
           "Wait until commands have arrived, are held or have ended",
           "db held --initiator host-a",
           Fills<v1::WaitForTasksRequest>(),
           {DiskArgument(),
            {"UNTIL", "until", "arrived, held or ended"},
            initiator,
            tag,
            {"--count", "count", "How many (1)"},
            after},
           Send(PrintTasks)},
          {"release",
           "Let go of held commands",
           "db --tag 7",
           Fills<v1::ReleaseTasksRequest>(),
           {DiskArgument(), initiator, tag, {"--count", "count", "Only this many, oldest first"}},
           Send(PrintReleased)},
          {"trace",
           "Print a disk's latest commands, fault hits and changes",
           "db --follow",
           Fills<v1::GetTraceRequest>(),
           {DiskArgument(),
            {"--follow", "", "Go on printing events as they happen", Kind::kSwitch},
            after,
            {"--timeline", "", "Write them to this file for ui.perfetto.dev", Kind::kValue},
            ValueFlag("--report", "Write them to this HTML file, with the disk's state"),
            {"--also", "", "A further disk for that report", Kind::kList},
            ValueFlag("--title", "Of that report, such as the name of a test")},
           Trace},
      });
}

}  // namespace diskfarm::cli
