#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/files.h"
#include "clients/explore/result/report.h"

template <typename Value>
struct nlohmann::adl_serializer<std::optional<Value>> {
  // NOLINTBEGIN(readability-identifier-naming): the library calls these.
  static void to_json(json& out, const std::optional<Value>& value) {
    out = value ? json(*value) : json();
  }
  static void from_json(const json& in, std::optional<Value>& value) {
    value = in.is_null() ? std::nullopt : std::optional(in.get<Value>());
  }
  // NOLINTEND(readability-identifier-naming)
};

namespace diskfarm::explore {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Place, kind, path, offset, length)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Access, kind, disk, first_block, blocks, torn, places)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Moment, lines, line_before, line_after, after_exit)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Failure, state, cause, states, outcome, check_status,
                                   check_output, flaky, repeats, repeated, point, moment,
                                   lost_count, lost, lost_points, last_sent, failed_request,
                                   persistent, run_status, run_output, differences)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Step, point, access, durable, output)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(TriedState, id, point, outcome, lost_count, lost, tears)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Timeline, steps, steps_left_out, exit_point, lacks_names,
                                   names_are_sampled, states)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Commands, search, replay_tail, folder, variables)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Bounds, max_lost, tear_bytes, max_states, seed)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Result, mode, recording, fs, check, bounds, shard_count, shards,
                                   total, total_is_estimate, checked, failed, not_covered, seconds,
                                   stopped_at_failure, failures, warning, problem, saved, recorded,
                                   commands, timeline)

namespace {

constexpr int kResultVersion = 1;
constexpr int kMaxResultDepth = 10;
constexpr uint64_t kMaxResultShards = 1 << 16;

const char* WordFor(Conclusion conclusion) {
  if (conclusion == Conclusion::kCouldNotTell) return "could-not-tell";
  return conclusion == Conclusion::kPassed ? "passed" : "failed";
}

// Only the page needs these, and a result need not have them.
void AddMissingFields(nlohmann::json& result) {
  result.emplace("commands", nullptr);
  result.emplace("timeline", nullptr);
  for (nlohmann::json& failure : result.at("failures"))
    failure.emplace("lost_points", nlohmann::json::array());
}

bool IsConsistent(const Result& result) {
  const auto is_shard = [&](uint64_t it) { return it >= 1 && it <= result.shard_count; };
  return result.failed <= result.checked && result.shard_count <= kMaxResultShards &&
         !result.shards.empty() &&
         std::all_of(result.shards.begin(), result.shards.end(), is_shard);
}

}  // namespace

std::string ToJson(const Result& result) {
  nlohmann::json json = result;
  json["version"] = kResultVersion;
  json["result"] = WordFor(Conclude(result));
  json["text"] = absl::StrJoin(Report(result), "\n");
  return json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace) + "\n";
}

absl::StatusOr<Result> FromJson(const std::string& json, const std::string& path) {
  const absl::Status refusal =
      absl::InvalidArgumentError(path + " is not what diskfarm explore prints with --json");
  const auto limit_depth = [](int depth, nlohmann::json::parse_event_t, nlohmann::json&) {
    if (depth > kMaxResultDepth) throw std::out_of_range("it nests too deeply");
    return true;
  };
  try {
    auto parsed = nlohmann::json::parse(text::AsUtf8(json), limit_depth,
                                        /*allow_exceptions=*/true, /*ignore_comments=*/true);
    if (parsed.at("version").get<int>() > kResultVersion)
      return absl::InvalidArgumentError(path + " is of a later version of diskfarm");
    AddMissingFields(parsed);
    Result result = parsed.get<Result>();
    if (!IsConsistent(result)) return refusal;
    return result;
  } catch (const std::exception& error) {
    absl::string_view reason = error.what();
    if (reason.front() == '[') reason.remove_prefix(reason.find(' ') + 1);  // The library's own id.
    return absl::InvalidArgumentError(absl::StrCat(refusal.message(), ": ", reason));
  }
}

}  // namespace diskfarm::explore
