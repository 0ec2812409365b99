// Recordings and their crash states.
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "command.h"
#include "diskfarm/v1/recordings.pb.h"
#include "proto/names.h"
#include "proto/text/values.h"

namespace diskfarm::cli {
namespace {

// A long log has more states than anyone could read.
constexpr uint64_t kStatesShownByDefault = 1000;

std::string DisksOf(const v1::Recording& recording) {
  return absl::StrJoin(recording.disks(), ",",
                       [](std::string* out, const std::string& disk) { *out += IdOf(disk); });
}

std::string StageOf(const v1::Recording& recording) {
  if (recording.running()) return "running";
  return recording.cut_short().empty() ? "stopped" : "cut short";
}

void PrintRecording(const v1::Recording& recording) {
  PrintLine(absl::StrCat("Recording ", IdOf(recording.name()), " of ", DisksOf(recording), " is ",
                         StageOf(recording), ": entries ", recording.entries(), ", changes ",
                         recording.changes(), ", marks ", recording.marks(), ", data ",
                         text::FormatSize(recording.bytes())));
  if (!recording.cut_short().empty()) PrintLine("It has ended because " + recording.cut_short());
}

void PrintRecordings(const v1::ListRecordingsResponse& listed) {
  Table rows = {{"NAME", "DISKS", "STATE", "ENTRIES", "DATA"}};
  for (const v1::Recording& it : listed.recordings()) {
    rows.push_back({IdOf(it.name()), DisksOf(it), StageOf(it), absl::StrCat(it.entries()),
                    text::FormatSize(it.bytes())});
  }
  PrintTable(rows);
}

std::string NotesOn(const v1::LogEntry& entry) {
  if (entry.kind() == v1::ENTRY_KIND_MARK) return entry.label();
  std::vector<std::string> notes;
  if (entry.durable()) notes.emplace_back("durable");
  if (entry.atomic()) notes.emplace_back("atomic");
  if (!entry.has_ended_after()) {
    notes.emplace_back("never completed");
  } else if (entry.ended_after() > entry.number()) {
    notes.push_back(absl::StrCat("in flight through ", entry.ended_after()));
  }
  return absl::StrJoin(notes, ", ");
}

void PrintEntries(const v1::ListEntriesResponse& listed) {
  Table rows = {{"ENTRY", "KIND", "DISK", "BLOCKS", "NOTES"}};
  for (const v1::LogEntry& it : listed.entries()) {
    rows.push_back({absl::StrCat(it.number()), text::Word(it.kind()),
                    it.kind() == v1::ENTRY_KIND_MARK ? "" : absl::StrCat(it.disk()),
                    it.has_blocks() ? FormatRange(it.blocks()) : "", NotesOn(it)});
  }
  PrintTable(rows);
}

std::string LossesOf(const v1::CrashState& state) {
  std::vector<std::string> words;
  for (const v1::Loss& loss : state.lost()) {
    words.push_back(absl::StrCat(
        loss.entry(), loss.has_kept() ? " but for blocks " + FormatRange(loss.kept()) : ""));
  }
  if (const uint64_t more = state.lost_count() - state.lost_size(); more > 0)
    words.push_back(absl::StrCat("and ", more, " more"));
  return absl::StrJoin(words, ", ");
}

void PrintStates(const v1::ListCrashStatesResponse& listed) {
  Table rows = {{"ID", "MARKS", "LAST MARK", "LOST"}};
  for (const v1::CrashState& it : listed.states())
    rows.push_back({it.id(), absl::StrCat(it.marks()), it.last_mark(), LossesOf(it)});
  PrintTable(rows);
  PrintLine(absl::StrCat(listed.states_size(), " of ", listed.total_is_estimate() ? "about " : "",
                         listed.total(), " states"));
}

absl::Status ListStates(Invocation& call) {
  if (!call.Has("--max-states")) {
    call.request<v1::ListCrashStatesRequest>().mutable_bounds()->set_max_states(
        kStatesShownByDefault);
  }
  return SendForAllPages<v1::ListCrashStatesRequest>(PrintStates)(call);
}

// The label is no field, since the commas of a list would part it.
absl::Status AddMark(Invocation& call) {
  call.request<v1::AddMarksRequest>().add_labels(call.Value("[LABEL]"));
  return SendQuietly(call);
}

void PrintStateClones(const v1::CloneCrashStateResponse& clones) {
  for (const v1::Disk& disk : clones.disks()) PrintLine("Created disk " + IdOf(disk.name()));
}

}  // namespace

void AddRecordingCommands(Commands& commands) {
  const Argument recording = {"RECORDING", "name", "The recording", Argument::Kind::kRecording};
  commands.insert(
      commands.end(),
      {
          {"recording start",
           "Capture disks, and from then on log their changes and flushes",
           "commit db wal",
           Fills<v1::StartRecordingRequest>(),
           {{"NAME", "name", "The new recording", Argument::Kind::kRecording},
            {"DISK...", "disks", "The disks", Argument::Kind::kDisk}},
           Send(PrintRecording)},
          {"recording mark",
           "Note this moment in a running recording",
           "commit acknowledged",
           Fills<v1::AddMarksRequest>(),
           {recording, {"[LABEL]", "", "What has happened", Argument::Kind::kValue}},
           AddMark},
          {"recording stop",
           "End a recording",
           "commit",
           Fills<v1::StopRecordingRequest>(),
           {recording},
           Send(PrintRecording)},
          {"recording list",
           "List the namespace's recordings",
           "",
           Fills<v1::ListRecordingsRequest>(),
           {},
           SendForAllPages<v1::ListRecordingsRequest>(PrintRecordings)},
          {"recording get",
           "Show a recording",
           "commit",
           Fills<v1::GetRecordingRequest>(),
           {recording},
           Send(PrintRecording)},
          {"recording delete",
           "Delete a recording; its clones stay whole",
           "commit",
           Fills<v1::DeleteRecordingRequest>(),
           {recording},
           SendQuietly},
          {"recording entries",
           "List the log of a recording that has ended",
           "commit",
           Fills<v1::ListEntriesRequest>(),
           {recording},
           SendForAllPages<v1::ListEntriesRequest>(PrintEntries)},
          {"recording states",
           "List the states in which a crash could have left the disks, the most telling first",
           "commit --max-lost 1 --tear-size 4KiB",
           Fills<v1::ListCrashStatesRequest>(),
           {recording,
            {"--max-lost", "bounds.max_lost",
             "The most changes that a state loses, if not all (2)"},
            WithAlias({"--tear-size", "bounds.tear_bytes",
                       "Writes tear at the multiples of this (a physical block)"},
                      "--tear-bytes"),
            {"--no-tears", "bounds.no_tears", "Leave out the torn writes"},
            {"--max-states", "bounds.max_states",
             "If there are more, sample this many; 0 for all (1000)"},
            {"--seed", "bounds.seed", "The seed of that sample (0)"}},
           ListStates},
          {"recording clone",
           "Make a disk of each recorded one, as a crash state has it",
           "commit 12-9.11 db2 wal2",
           Fills<v1::CloneCrashStateRequest>(),
           {recording,
            {"STATE", "id", "The state's id"},
            {"NAME...", "disks", "The new disks", Argument::Kind::kDisk}},
           Send(PrintStateClones)},
      });
}

}  // namespace diskfarm::cli
