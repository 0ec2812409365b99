// What an exploration has found, and what it has covered. The names are those of its JSON, which
// docs/reference/explore.md describes.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace diskfarm::explore {

// What some blocks are for.
struct Place {
  // A BlockOwner's, or "blocks" if that is not known.
  std::string kind;
  std::string path;  // Of a file or a directory, as the user's commands name it.
  // In the file; otherwise on the disk.
  uint64_t offset = 0;
  uint64_t length = 0;
};

// A command to a disk, or the part of a torn write that is lost.
struct Access {
  std::string kind;  // "read", "write", "discard" or "flush".
  std::string disk;
  uint64_t first_block = 0;
  uint64_t blocks = 0;
  bool torn = false;
  std::vector<Place> places;
};

// Where in the run's output something has happened.
struct Moment {
  uint64_t lines = 0;  // That had been printed, an unfinished one too.
  std::optional<std::string> line_before;
  std::optional<std::string> line_after;
  bool after_exit = false;
};

// The smallest of the failing states that have one cause.
struct Failure {
  std::string state;
  std::string cause;    // The same for failures that belong together.
  uint64_t states = 0;  // How many of those that were checked have this cause.
  // "check-failed", "unmountable", "check-hung", "run-hung" or "kernel-failed".
  std::string outcome;
  std::optional<int> check_status;
  std::string check_output;  // Or what the kernel has said.
  bool flaky = false;
  uint64_t repeats = 0;   // How often it was tried again,
  uint64_t repeated = 0;  // and failed again.
  uint64_t point = 0;     // In the recording; for an error, the request's number.
  Moment moment;
  uint64_t lost_count = 0;
  std::vector<Access> lost;           // The first of them.
  std::vector<uint64_t> lost_points;  // In the recording, of up to Timeline::kMaxSteps.
  std::optional<Access> last_sent;
  std::optional<Access> failed_request;
  bool persistent = false;  // Whether that has failed from then on.
  std::optional<int> run_status;
  std::string run_output;
  std::vector<std::string> differences;  // Of its files from the baseline's.
};

// A command of the run to a disk, or what the run has printed.
struct Step {
  uint64_t point =
      0;  // As a failure's. In a search for errors, output has that of the last request.
  std::optional<Access> access;
  bool durable = false;  // Whether a change needs no flush.
  std::string output;
};

// A crash state or an error that was tried.
struct TriedState {
  std::string id;
  uint64_t point = 0;
  std::string outcome;  // "passed", "not-hit", or as a failure's.
  uint64_t lost_count = 0;
  std::vector<uint64_t> lost;  // The points of the first of them.
  bool tears = false;          // Whether it keeps a part of one.
};

// The run and the search on one axis.
struct Timeline {
  static constexpr size_t kMaxSteps = 10'000;  // Of more, those around the first failure.
  static constexpr size_t kMaxStates = 10'000;

  std::vector<Step> steps;
  uint64_t steps_left_out = 0;
  std::optional<uint64_t> exit_point;  // The last before the run had exited.
  bool lacks_names = false;            // Whether files were not looked up at all.
  bool names_are_sampled = false;      // Whether the files were not looked up at every commit.
  std::vector<TriedState> states;
};

// Lines for a shell.
struct Commands {
  static constexpr const char* kUsualFile = "failure.disks";

  std::string search;       // Without the flags that only name results or share out the work.
  std::string replay_tail;  // What follows "diskfarm replay FILE" to run the check.
  std::string folder;       // In which they run.
  // Those of the search's environment that its commands name. Their values may be secret.
  std::vector<std::string> variables;
};

struct Bounds {
  uint64_t max_lost = 0;
  uint64_t tear_bytes = 0;
  uint64_t max_states = 0;  // Zero for no limit.
  uint64_t seed = 0;

  bool operator==(const Bounds&) const = default;
};

struct Result {
  static constexpr size_t kMaxFailures = 10;

  std::string mode;       // "crashes" or "errors".
  std::string recording;  // The same in all shards of one.
  std::string fs;
  std::string check;
  Bounds bounds;
  uint64_t shard_count = 1;
  std::vector<uint64_t> shards = {1};  // Those that it covers.

  uint64_t total = 0;  // The states within the bounds, in all shards.
  bool total_is_estimate = false;
  uint64_t checked = 0;
  uint64_t failed = 0;       // Of those.
  uint64_t not_covered = 0;  // Errors whose fault has never hit.
  double seconds = 0;        // Of the checking alone.
  bool stopped_at_failure = false;
  std::vector<Failure> failures;
  std::optional<std::string> warning;  // Why a pass may prove nothing.
  // Why it could not start or finish; its first line is a summary.
  std::optional<std::string> problem;
  std::optional<std::string> saved;     // The file with the first failure.
  std::optional<std::string> recorded;  // The file of --record, if nothing was to be checked.
  std::optional<Commands> commands;
  std::optional<Timeline> timeline;
};

enum class Conclusion { kPassed = 0, kFailed = 1, kCouldNotTell = 2 };  // As the CLI exits.

Conclusion Conclude(const Result& result);

// The order of a result's failures: those that repeat, then the fewest losses, then the earliest.
bool IsSmaller(const Failure& a, const Failure& b);

// Sorts them by point. Of too many, it keeps the failures, and others that are evenly spread.
void SettleStates(std::vector<TriedState>& states);

// Runs the check on the first failure, for a result with its commands.
std::string ReplayLine(const Result& result);

// One line, with the text of the report in it.
std::string ToJson(const Result& result);
// `path` is for errors.
absl::StatusOr<Result> FromJson(const std::string& json, const std::string& path);

}  // namespace diskfarm::explore
