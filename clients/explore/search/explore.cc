#include "clients/explore/search/explore.h"

#include <random>

#include "absl/strings/str_cat.h"
#include "base/status_macros.h"
#include "clients/explore/search/file_diff.h"
#include "clients/explore/search/recorder.h"
#include "clients/explore/search/recording_file.h"
#include "clients/explore/search/searches.h"
#include "clients/explore/search/timeline.h"
#include "clients/guest/session/signals.h"

namespace diskfarm::explore {
namespace {

// Linux's file systems count on a disk to write their superblocks whole, which take up to this.
constexpr uint64_t kFileSystemTearBytes = 4096;

const char* NameOf(Mode mode) { return mode == Mode::kCrashes ? "crashes" : "errors"; }

absl::Status CheckOptions(const Options& options) {
  const auto refuse = [](const char* reason) { return absl::InvalidArgumentError(reason); };
  // A file's own command is never run, since the file may be anybody's.
  if (!options.run && (!options.from || options.mode == Mode::kErrors))
    return refuse("--run is missing: the shell's command to explore");
  if (!options.check && (!options.record || options.from))
    return refuse("--check is missing: the shell's command that exits with 0 if a state is good");
  if (options.shard_count > 1 && !options.from && !options.record)
    return refuse("--shard needs --from, since no two runs are alike; make its file with --record");
  return absl::OkStatus();
}

// The flags that made a recording may be given again, so that one set of them serves all steps.
absl::Status CheckMadeAlike(const saved::Recorded& recorded, const Options& options) {
  if (recorded.mode() != NameOf(options.mode))
    return absl::InvalidArgumentError(
        absl::StrCat(*options.from, " was not recorded by explore ", NameOf(options.mode)));
  const char* differing = nullptr;
  if (options.setup.value_or(recorded.setup()) != recorded.setup()) differing = "--setup";
  if (options.run.value_or(recorded.run()) != recorded.run()) differing = "--run";
  if (differing == nullptr) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat(differing, " is not the one that ", *options.from, " was recorded with"));
}

absl::Status Record(Site& site, CheckerPool& pool) {
  const Options& options = site.options();
  saved::Recorded& recorded = site.recorded();
  std::random_device chance;
  recorded.set_id(
      absl::StrCat(absl::Hex(chance(), absl::kZeroPad8), absl::Hex(chance(), absl::kZeroPad8)));
  recorded.set_mode(NameOf(options.mode));
  recorded.set_setup(options.setup.value_or(""));
  recorded.set_run(*options.run);
  recorded.set_user(options.guest.root ? 0 : geteuid());
  return options.mode == Mode::kCrashes ? RecordForCrashes(site)
                                        : RecordForErrors(site, pool.first());
}

// A run that writes beside its disk, by a wrong path, passes any check. That is no error, since
// another may only read, or undo what it does.
absl::Status WarnIfNoFileChanges(const Site& site, Checker& checker, Result& result) {
  DISKFARM_ASSIGN_OR_RETURN(const uint64_t last_point, site.LastPoint());
  std::vector<std::vector<guest::ListedFile>> listings;
  for (const uint64_t point : {uint64_t{0}, last_point}) {
    DISKFARM_ASSIGN_OR_RETURN(const v1::CrashState state, site.FindState(point, {}));
    DISKFARM_ASSIGN_OR_RETURN(const OwnedDisks disks, site.CloneState(state.id()));
    DISKFARM_ASSIGN_OR_RETURN(auto files, checker.ListFiles(disks.get()));
    if (!files) return absl::OkStatus();
    listings.push_back(*std::move(files));
  }
  if (DescribeDifferences(listings[0], listings[1], "")[0] == kNoDifference) {
    result.warning =
        absl::StrCat("the run has changed no file on the disk, which is at ", site.storage().at,
                     ". If it writes elsewhere, this proves nothing; see --at");
  }
  return absl::OkStatus();
}

absl::StatusOr<std::optional<guest::NewFile>> CreateIfNamed(
    Site& site, const std::optional<std::string>& path) {
  if (!path) return std::nullopt;
  return site.CreateFile(*path);
}

absl::Status ExploreInto(const Client& client, const Options& options, const Listener& listener,
                         Result& result) {
  DISKFARM_RETURN_IF_ERROR(CheckOptions(options));
  std::optional<guest::RecordReader> from;
  if (options.from) {
    listener.on_step("reading the recording");
    DISKFARM_ASSIGN_OR_RETURN(from,
                              guest::RecordReader::Open(*options.from, guest::kRecordingFile));
  }
  DISKFARM_ASSIGN_OR_RETURN(const std::unique_ptr<Site> site,
                            Site::Open(client, options, listener, from ? &*from : nullptr));
  DISKFARM_ASSIGN_OR_RETURN(const std::optional<guest::NewFile> record,
                            CreateIfNamed(*site, options.record));
  DISKFARM_ASSIGN_OR_RETURN(const std::optional<guest::NewFile> save,
                            CreateIfNamed(*site, options.guest.save));
  result.fs = site->storage().Header().fs();
  result.bounds.tear_bytes = options.tear_bytes.value_or(
      site->has_file_system() ? kFileSystemTearBytes : site->disks()[0].info().block_size());

  CheckerPool pool(*site);
  DISKFARM_RETURN_IF_ERROR(from ? ReadRecording(*from, *site) : Record(*site, pool));
  if (from) DISKFARM_RETURN_IF_ERROR(CheckMadeAlike(site->recorded(), options));
  result.recording = site->recorded().id();
  if (record) DISKFARM_RETURN_IF_ERROR(WriteRecording(*site, *record));
  if (!options.check) result.recorded = options.record;
  const auto search = options.mode == Mode::kCrashes ? SearchCrashes : SearchErrors;
  if (options.with_timeline) result.timeline.emplace();
  const absl::Status searched = search(*site, pool, save ? &*save : nullptr, result);
  if (options.with_timeline) FinishTimeline(*site, pool.first(), result);
  DISKFARM_RETURN_IF_ERROR(searched);
  if (!options.check || result.failed > 0) return absl::OkStatus();
  return WarnIfNoFileChanges(*site, pool.first(), result);
}

Result EmptyResult(const Options& options) {
  return {.mode = NameOf(options.mode),
          .check = options.check.value_or(""),
          .bounds = {options.max_lost, options.tear_bytes.value_or(0), options.max_states,
                     options.seed},
          .shard_count = options.shard_count,
          .shards = {options.shard}};
}

}  // namespace

Result Explore(const Client& client, const Options& options, const Listener& listener) {
  Result result = EmptyResult(options);
  const absl::Status status = ExploreInto(client, options, listener, result);
  if (!status.ok())
    result.problem = guest::StopSignal() != 0 ? "interrupted" : std::string(status.message());
  return result;
}

}  // namespace diskfarm::explore
