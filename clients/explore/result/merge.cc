#include "clients/explore/result/merge.h"

#include <algorithm>
#include <map>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/require.h"
#include "base/status_macros.h"

namespace diskfarm::explore {
namespace {

absl::Status CheckSameSearch(const NamedResult& first, const NamedResult& other) {
  const Result& a = first.result;
  const Result& b = other.result;
  const auto differs = [&](const char* how) {
    return absl::InvalidArgumentError(absl::StrCat(first.path, " and ", other.path, " have ", how));
  };
  if (b.recorded)
    return absl::InvalidArgumentError(other.path + " is of --record, and has no checks");
  // One that could not read its recording has only its problem to add.
  if (a.mode != b.mode || (!b.recording.empty() && a.recording != b.recording))
    return differs("different recordings; make one with --record, and give each shard --from");
  if (a.shard_count != b.shard_count) return differs("different numbers of shards");
  if (a.check != b.check) return differs("different checks");
  if (!b.recording.empty() && a.bounds != b.bounds) return differs("different bounds or seeds");
  return absl::OkStatus();
}

void AddFailure(std::vector<Failure>& failures, Failure failure) {
  const auto same = std::find_if(failures.begin(), failures.end(), [&](const Failure& it) {
    return it.cause == failure.cause && it.flaky == failure.flaky;
  });
  if (same == failures.end()) return failures.push_back(std::move(failure));
  const uint64_t states = same->states + failure.states;
  if (IsSmaller(failure, *same)) *same = std::move(failure);
  same->states = states;
}

bool HasTheSmallestFailure(const Result& one, const Result& earlier) {
  return !one.failures.empty() &&
         std::all_of(earlier.failures.begin(), earlier.failures.end(),
                     [&](const Failure& it) { return IsSmaller(one.failures[0], it); });
}

// Shards have the same steps, but of a long run each has those around its own first failure.
void AddTimeline(const Result& one, Result& all) {
  if (!one.timeline) return;
  std::vector<TriedState> states =
      all.timeline ? std::move(all.timeline->states) : std::vector<TriedState>();
  states.insert(states.end(), one.timeline->states.begin(), one.timeline->states.end());
  if (!all.timeline || HasTheSmallestFailure(one, all)) all.timeline = one.timeline;
  SettleStates(states);
  all.timeline->states = std::move(states);
}

}  // namespace

absl::StatusOr<Result> Merge(const std::vector<NamedResult>& parts) {
  Require(!parts.empty(), "there are results to merge");
  const auto started = std::find_if(parts.begin(), parts.end(), [](const NamedResult& it) {
    return !it.result.recording.empty();
  });
  const NamedResult& first = started == parts.end() ? parts[0] : *started;
  Result all = {first.result.mode,  first.result.recording, first.result.fs,
                first.result.check, first.result.bounds,    first.result.shard_count,
                /*shards=*/{}};
  std::map<uint64_t, std::string> path_by_shard;
  std::vector<std::string> problems;
  for (const NamedResult& part : parts) {
    DISKFARM_RETURN_IF_ERROR(CheckSameSearch(first, part));
    const Result& one = part.result;
    for (const uint64_t shard : one.shards) {
      const auto [other, is_new] = path_by_shard.emplace(shard, part.path);
      if (is_new) continue;
      return absl::InvalidArgumentError(
          absl::StrCat(other->second, " and ", part.path, " both have shard ", shard));
    }
    all.total = std::max(all.total, one.total);
    all.total_is_estimate |= one.total_is_estimate;
    all.checked += one.checked;
    all.failed += one.failed;
    all.not_covered += one.not_covered;
    all.seconds += one.seconds;
    all.stopped_at_failure |= one.stopped_at_failure;
    AddTimeline(one, all);
    if (!all.commands) all.commands = one.commands;
    for (const Failure& failure : one.failures) AddFailure(all.failures, failure);
    if (one.warning) all.warning = one.warning;
    if (one.problem) problems.push_back(absl::StrCat(part.path, ": ", *one.problem));
  }
  std::stable_sort(all.failures.begin(), all.failures.end(), IsSmaller);
  all.failures.resize(std::min(all.failures.size(), Result::kMaxFailures));

  std::vector<uint64_t> missing;
  for (uint64_t shard = 1; shard <= all.shard_count; ++shard)
    (path_by_shard.contains(shard) ? all.shards : missing).push_back(shard);
  if (!missing.empty()) {
    problems.insert(problems.begin(),
                    absl::StrCat("there is no result of shard ", absl::StrJoin(missing, ", "),
                                 " of ", all.shard_count));
  }
  if (!problems.empty()) all.problem = absl::StrJoin(problems, "\n");
  return all;
}

}  // namespace diskfarm::explore
