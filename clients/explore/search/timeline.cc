#include "clients/explore/search/timeline.h"

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "clients/explore/search/places.h"
#include "clients/explore/search/requests.h"
#include "clients/guest/session/signals.h"

namespace diskfarm::explore {
namespace {

constexpr size_t kMaxBytesOfAStepsOutput = 200;
constexpr size_t kMaxPlacesOfAStep = 4;
// With long paths, the steps end early, so that `explore merge` can read the result.
constexpr size_t kMaxBytesOfPaths = 2 << 20;

// A step whose blocks have no names yet.
struct PlainStep {
  Step step;
  const char* kind = nullptr;  // Null for output.
  size_t disk = 0;
  Extent blocks;
  uint64_t point_in_log = 0;
};

class PlainSteps {
 public:
  explicit PlainSteps(const std::string& output) : output_(output) {}

  // For all of the first `printed` bytes that no step has yet.
  void AddOutput(uint64_t point, uint64_t printed) {
    printed = std::min<uint64_t>(printed, output_.size());
    if (printed <= taken_) return;
    const absl::string_view text = output_.substr(taken_, printed - taken_);
    taken_ = printed;
    all.push_back({{.point = point,
                    .output = absl::StrCat(text.substr(0, kMaxBytesOfAStepsOutput),
                                           text.size() > kMaxBytesOfAStepsOutput ? "..." : "")}});
  }

  std::vector<PlainStep> all;

 private:
  const absl::string_view output_;
  size_t taken_ = 0;
};

std::vector<PlainStep> StepsOfLog(const saved::Recorded& recorded,
                                  const std::vector<v1::LogEntry>& log) {
  PlainSteps steps(recorded.output());
  for (const v1::LogEntry& entry : log) {
    if (entry.kind() == v1::ENTRY_KIND_MARK) {
      uint64_t printed = 0;
      if (absl::SimpleAtoi(entry.label(), &printed)) steps.AddOutput(entry.number(), printed);
      continue;
    }
    PlainStep step = {{.point = entry.number(), .durable = entry.durable()},
                      "flush",
                      entry.disk(),
                      {},
                      entry.number()};
    if (entry.has_blocks()) {
      step.kind = entry.kind() == v1::ENTRY_KIND_WRITE ? "write" : "discard";
      step.blocks = {entry.blocks().first(), entry.blocks().last() - entry.blocks().first() + 1};
    }
    steps.all.push_back(std::move(step));
  }
  return std::move(steps.all);
}

// The log has no reads, but has the writes in about the same order.
std::vector<PlainStep> StepsOfRequests(const saved::Recorded& recorded,
                                       const std::vector<v1::LogEntry>& log) {
  PlainSteps steps(recorded.output());
  uint64_t point = 0;
  uint64_t point_in_log = 0;
  for (const saved::Request& request : recorded.requests()) {
    steps.AddOutput(point, request.printed());
    const char* const kind = KindOf(request);
    if (absl::string_view(kind) == "write") {
      while (point_in_log < log.size() && log[point_in_log++].kind() != v1::ENTRY_KIND_WRITE)
        continue;
    }
    steps.all.push_back({{.point = ++point},
                         kind,
                         request.disk(),
                         {request.lba(), request.blocks()},
                         point_in_log});
  }
  steps.AddOutput(point, UINT64_MAX);
  return std::move(steps.all);
}

uint64_t ExitPointOfRequests(const saved::Recorded& recorded) {
  return std::count_if(recorded.requests().begin(), recorded.requests().end(),
                       [](const saved::Request& it) { return !it.after_exit(); });
}

// What leads up to a failure says more than what follows it.
absl::Span<const PlainStep> ChooseSteps(const std::vector<PlainStep>& all, const Result& result) {
  const uint64_t point = result.failures.empty() ? 0 : result.failures[0].point;
  const size_t before = std::count_if(all.begin(), all.end(),
                                      [&](const PlainStep& it) { return it.step.point <= point; });
  const size_t end =
      std::min(all.size(), std::max(before + Timeline::kMaxSteps / 10, Timeline::kMaxSteps));
  return absl::MakeSpan(all).subspan(end - std::min(end, Timeline::kMaxSteps), Timeline::kMaxSteps);
}

}  // namespace

void FinishTimeline(const Site& site, Checker& checker, Result& result) {
  Timeline& timeline = result.timeline.value();
  SettleStates(timeline.states);
  const absl::StatusOr<std::unique_ptr<Places>> places = Places::Load(site, checker);
  if (!places.ok()) return;
  const bool looks_up =
      site.has_file_system() && (site.options().always_names_files || result.failed > 0);
  if (looks_up) site.listener().on_step("naming the run's writes");
  const bool is_of_log = site.options().mode == Mode::kCrashes;
  const std::vector<PlainStep> all =
      (is_of_log ? StepsOfLog : StepsOfRequests)(site.recorded(), (*places)->log());
  timeline.exit_point =
      is_of_log ? site.recorded().exit_point() : ExitPointOfRequests(site.recorded());
  timeline.lacks_names = site.has_file_system() && !looks_up;
  timeline.names_are_sampled = looks_up && !(*places)->glances_at_every_commit();
  size_t bytes_of_paths = 0;
  for (const PlainStep& plain : ChooseSteps(all, result)) {
    if (guest::StopSignal() != 0 || bytes_of_paths > kMaxBytesOfPaths) break;
    Step step = plain.step;
    if (plain.kind != nullptr) {
      absl::StatusOr<Access> access =
          looks_up ? (*places)->Glance(plain.kind, plain.disk, plain.blocks, plain.point_in_log)
                   : (*places)->Unnamed(plain.kind, plain.disk, plain.blocks);
      if (!access.ok()) break;
      access->places.resize(std::min(access->places.size(), kMaxPlacesOfAStep));
      for (const Place& place : access->places) bytes_of_paths += place.path.size();
      step.access = *std::move(access);
    }
    timeline.steps.push_back(std::move(step));
  }
  timeline.steps_left_out = all.size() - timeline.steps.size();
}

}  // namespace diskfarm::explore
