#include <google/protobuf/empty.pb.h>

#include <bit>
#include <filesystem>
#include <iostream>

#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "base/files.h"
#include "clients/explore/result/junit.h"
#include "clients/explore/result/merge.h"
#include "clients/explore/result/report.h"
#include "clients/explore/search/explore.h"
#include "clients/guest/session/signals.h"
#include "clients/view/host/exploration.h"
#include "clients/view/host/page.h"
#include "explore_lines.h"
#include "guest_flags.h"
#include "own_streams.h"
#include "status_line.h"

namespace diskfarm::cli {
namespace {

constexpr uint64_t kMostLost = 16;
constexpr uint64_t kMostStates = 1'000'000;
constexpr uint64_t kMaxShards = 4096;
constexpr size_t kMaxResultBytes = 64 << 20;

absl::StatusOr<uint64_t> ParseTearSize(absl::string_view size) {
  absl::StatusOr<uint64_t> bytes = text::ParseSize(size);
  if (!bytes.ok() || (std::has_single_bit(*bytes) && *bytes >= 512 && *bytes <= 2 << 20))
    return bytes;
  return text::IsNot(size, "a power of two from 512 to 2MiB");
}

absl::StatusOr<std::pair<uint64_t, uint64_t>> ParseShard(absl::string_view text) {
  const std::pair<absl::string_view, absl::string_view> parts =
      absl::StrSplit(text, absl::MaxSplits('/', 1));
  const absl::StatusOr<uint64_t> count = text::ParseNumber(parts.second, 1, kMaxShards);
  const absl::StatusOr<uint64_t> shard = text::ParseNumber(parts.first, 1, count.value_or(1));
  if (count.ok() && shard.ok()) return std::pair(*shard, *count);
  return text::IsNot(text,
                     absl::StrCat("I/N, such as 1/4, with I from 1 to N and N up to ", kMaxShards));
}

absl::StatusOr<std::string> ParseScript(const std::string& script) {
  if (script.find_first_not_of(" \t\r\n") != std::string::npos) return script;
  return absl::InvalidArgumentError("needs a command");  // An empty check would pass anything.
}

absl::Status ParseSearchFlags(const Invocation& call, explore::Options& options) {
  options.setup = IfGiven(call, "--setup");
  options.record = IfGiven(call, "--record");
  options.from = IfGiven(call, "--from");
  options.fail_fast = call.Has("--fail-fast");
  options.with_timeline = call.Has("--report") || (call.json && call.Has("--check"));
  options.always_names_files = call.Has("--report");
  std::pair<uint64_t, uint64_t> shard = {1, 1};
  DISKFARM_RETURN_IF_ERROR(ParseFlag(call, "--shard", shard, ParseShard));
  std::tie(options.shard, options.shard_count) = shard;
  DISKFARM_RETURN_IF_ERROR(ParseFlag(call, "--run", options.run, ParseScript));
  DISKFARM_RETURN_IF_ERROR(ParseFlag(call, "--check", options.check, ParseScript));
  DISKFARM_RETURN_IF_ERROR(
      ParseFlag(call, "--max-lost", options.max_lost, NumberFrom(0, kMostLost)));
  DISKFARM_RETURN_IF_ERROR(
      ParseFlag(call, "--max-states", options.max_states, NumberFrom(0, kMostStates)));
  DISKFARM_RETURN_IF_ERROR(ParseFlag(call, "--tear-size", options.tear_bytes, ParseTearSize));
  DISKFARM_RETURN_IF_ERROR(ParseFlag(call, "--seed", options.seed, NumberFrom(0, UINT64_MAX)));
  DISKFARM_RETURN_IF_ERROR(
      ParseFlag(call, "--jobs", options.jobs, NumberFrom(1, explore::Options::kMaxJobs)));
  DISKFARM_ASSIGN_OR_RETURN(options.guest, ParseGuestFlags(call));
  return absl::OkStatus();
}

// A wrong path should not cost a search.
absl::Status CheckResultPath(const Invocation& call, const std::string& flag) {
  if (!call.Has(flag)) return absl::OkStatus();
  const std::filesystem::path path = call.Value(flag);
  std::error_code missing;
  if (path.empty() || (flag == "--report" && path == "-") ||
      std::filesystem::is_directory(path, missing))
    return absl::InvalidArgumentError(flag + ": needs the name of a file");
  const std::filesystem::path folder = path.has_parent_path() ? path.parent_path() : ".";
  const bool is_writable = access(path.c_str(), W_OK) == 0 || access(folder.c_str(), W_OK) == 0;
  return is_writable ? absl::OkStatus() : text::FileError("write", path);
}

absl::Status CheckResultFiles(const Invocation& call) {
  if (call.Has("--report")) DISKFARM_RETURN_IF_ERROR(view::CheckHasPage());
  DISKFARM_RETURN_IF_ERROR(CheckResultPath(call, "--report"));
  return CheckResultPath(call, "--junit");
}

// Each is written even if the other cannot be.
absl::Status WriteResultFiles(const Invocation& call, const explore::Result& result) {
  absl::Status written;
  if (call.Has("--junit"))
    written = text::ReplaceFile(call.Value("--junit"), explore::ToJunit(result));
  if (!call.Has("--report")) return written;
  view::Report report;
  *report.mutable_exploration() = view::DescribeExploration(result);
  written.Update(view::WriteReport(call.Value("--report"), report));
  return written;
}

absl::Status Deliver(Invocation& call, const explore::Result& result) {
  if (call.json) {
    std::cout << explore::ToJson(result) << std::flush;
    if (result.problem) PrintNote("diskfarm: " + explore::DescribeProblem(*result.problem)[0]);
  } else {
    // As with any command, what has kept it from its work goes to standard error.
    const bool is_error = result.problem && result.checked == 0;
    for (const std::string& line : explore::Report(result))
      (is_error ? PrintNote : PrintLine)(line);
    std::cout << std::flush;
  }
  call.exit_code = static_cast<int>(explore::Conclude(result));
  return WriteResultFiles(call, result);
}

void ShowStates(StatusLine& progress, uint64_t done, uint64_t planned, uint64_t failed) {
  if (done == 0) return progress.Begin();
  if (!progress.TakeTurn()) return;
  const double rate = static_cast<double>(done) / progress.SecondsSinceBegin();
  progress.Show(absl::StrFormat("%d of %d states, %d failed, %.1f a second, %s", done, planned,
                                failed, rate,
                                FormatTimeLeft(static_cast<double>(planned - done) / rate)));
}

explore::Result ExploreWithProgress(const Invocation& call, const explore::Options& options) {
  StatusLine progress;
  const explore::Listener listener = {
      .on_step =
          [&](const std::string& step) {
            if (progress.is_on_terminal()) progress.Show(step);
          },
      .on_progress = [&](uint64_t done, uint64_t planned,
                         uint64_t failed) { ShowStates(progress, done, planned, failed); },
      .console = PrintNote,
      .setup_streams =
          [&] {
            progress.Clear();
            return OwnStreams::ToStandardError();
          }};
  return explore::Explore(call.client, options, listener);
}

Handler Search(explore::Mode mode) {
  return [mode](Invocation& call) -> absl::Status {
    guest::CatchSignals();
    explore::Options options = {.mode = mode};
    DISKFARM_RETURN_IF_ERROR(ParseSearchFlags(call, options));
    DISKFARM_RETURN_IF_ERROR(CheckResultFiles(call));
    explore::Result result = ExploreWithProgress(call, options);
    result.commands = CommandsOfSearch(call, result.mode);
    absl::Status delivered = Deliver(call, result);
    guest::DieOfStopSignal();
    return delivered;
  };
}

absl::Status MergeResults(Invocation& call) {
  DISKFARM_RETURN_IF_ERROR(CheckResultFiles(call));
  std::vector<explore::NamedResult> parts;
  for (const std::string& path : call.Values("RESULT...")) {
    DISKFARM_ASSIGN_OR_RETURN(const std::string json, text::ReadFile(path, kMaxResultBytes));
    DISKFARM_ASSIGN_OR_RETURN(explore::Result result, explore::FromJson(json, path));
    parts.push_back({path, std::move(result)});
  }
  DISKFARM_ASSIGN_OR_RETURN(const explore::Result merged, explore::Merge(parts));
  return Deliver(call, merged);
}

}  // namespace

void AddExploreCommands(Commands& commands) {
  const auto* const nothing = Fills<google::protobuf::Empty>();
  const Argument junit = ValueFlag("--junit", "Write the result to this file as JUnit XML");
  const Argument report = ValueFlag("--report", "Write it to this file as a page for a browser");
  const std::vector<Argument> flags = WithGuestFlags({
      ValueFlag("--setup", "A shell's command to run first, whose changes are durable"),
      ValueFlag("--run", "The shell's command to explore"),
      ValueFlag("--check", "A shell's command that exits with 0 if a state is good"),
      ValueFlag("--max-lost", "For crashes: the most changes lost at once, unless all are (2)"),
      WithAlias(ValueFlag("--tear-size",
                          "For crashes: writes tear at multiples of this (4KiB; raw disks 512)"),
                "--tear-bytes"),
      ValueFlag("--max-states", "If there are more, check a sample of this many; 0 for all (2000)"),
      ValueFlag("--seed", "Chooses that sample (0)"),
      ValueFlag("--jobs", "How many guests check at once (one for each core, up to 4)"),
      {"--fail-fast", "", "Stop searching at the first failure", Argument::Kind::kSwitch},
      ValueFlag("--save", "Keep the smallest failure in this file, for diskfarm replay"),
      report,
      junit,
      ValueFlag("--record", "Keep the recording in this file; without --check, do only that"),
      ValueFlag("--from", "Take the recording from this file"),
      ValueFlag("--shard", "I/N: check only the Ith of N parts of its states"),
  });
  commands.insert(
      commands.end(),
      {
          {"explore crashes", "Run a check on each state that a power cut could leave",
           "--at data --run './save data && echo saved' --check './load data'", nothing, flags,
           Search(explore::Mode::kCrashes)},
          {"explore errors",
           "Fail each of a run's reads, writes and flushes in turn, and run a check",
           "--at data --run './save data' --check '[ $DISKFARM_STATUS != 0 ] || ./load data'",
           nothing, flags, Search(explore::Mode::kErrors)},
          {"explore merge",
           "Make one result of those of a search's shards",
           "shard-*.json --junit all.xml",
           nothing,
           {{"RESULT...", "", "What a shard has printed with --json", Argument::Kind::kList},
            report,
            junit},
           MergeResults},
      });
}

}  // namespace diskfarm::cli
