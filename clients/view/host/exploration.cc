#include "clients/view/host/exploration.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "clients/explore/result/report.h"

namespace diskfarm::view {
namespace {

using explore::Count;
using explore::Lines;
using explore::Printable;

// Keeps the lines and tabs.
std::string AsShown(absl::string_view text) {
  Lines lines;
  for (const absl::string_view line : absl::StrSplit(absl::StripSuffix(text, "\n"), '\n')) {
    Lines columns = absl::StrSplit(absl::StripSuffix(line, "\r"), '\t');
    for (std::string& column : columns) column = Printable(column);
    lines.push_back(absl::StrJoin(columns, "\t"));
  }
  return absl::StrJoin(lines, "\n");
}

void Assign(google::protobuf::RepeatedPtrField<std::string>* field, const Lines& lines) {
  field->Assign(lines.begin(), lines.end());
}

// A step that touches several places is in the row of its first file.
void PlaceStep(const explore::Access& access, Step& step) {
  const auto is_file = [](const explore::Place& it) { return it.kind == "file"; };
  const auto file = std::find_if(access.places.begin(), access.places.end(), is_file);
  step.set_is_in_file(file != access.places.end());
  if (access.places.empty()) return step.set_place(Printable(access.disk));
  const explore::Place& place = step.is_in_file() ? *file : access.places[0];
  if (place.kind == "blocks") return step.set_place("no known file");
  if (place.path.empty()) return step.set_place(Printable(place.kind));
  step.set_place(Printable(place.path) +
                 (step.is_in_file() || place.path.ends_with('/') ? "" : "/"));
}

void AddTimeline(const explore::Timeline& timeline, const explore::Result& result,
                 Exploration& out) {
  for (const explore::Step& step : timeline.steps) {
    Step& shown = *out.add_steps();
    shown.set_point(step.point);
    shown.set_kind(step.access ? Printable(step.access->kind) : "output");
    shown.set_words(step.access ? explore::DescribeAccess(*step.access) : AsShown(step.output));
    shown.set_durable(step.durable);
    if (step.access) PlaceStep(*step.access, shown);
  }
  for (const explore::TriedState& state : timeline.states) {
    State& shown = *out.add_states();
    shown.set_id(Printable(state.id));
    shown.set_point(state.point);
    shown.set_outcome(Printable(state.outcome));
    shown.mutable_lost()->Assign(state.lost.begin(), state.lost.end());
    shown.set_lost_count(state.lost_count);
    shown.set_tears(state.tears);
  }
  if (timeline.exit_point) out.set_exit_point(*timeline.exit_point);
  out.set_lacks_steps(timeline.steps_left_out > 0);
  if (out.lacks_steps())
    out.add_notes(
        absl::StrCat("The axis lacks ", Count(timeline.steps_left_out, "step"), " of the run."));
  if (const uint64_t tried = result.checked + result.not_covered; tried > timeline.states.size()) {
    out.add_notes(absl::StrCat("Of the ", tried, " that were tried, ", timeline.states.size(),
                               " are shown, and failures come first."));
  }
  if (timeline.lacks_names)
    out.add_notes("A search that has not failed names its files only if it is given --report.");
  if (timeline.names_are_sampled)
    out.add_notes(
        "Files were looked up at only some of the run's commits, so one that was short-lived may "
        "lack its name, or have another's.");
}

void AddReplay(const explore::Result& result, bool is_first, Failure& out) {
  if (!result.commands) return;
  const explore::Commands& commands = *result.commands;
  if (!is_first) {
    out.set_replay_advice("Only the first failure can be saved. Mend that one, and search again.");
    return;
  }
  if (result.saved) {
    out.set_replay_advice(
        "This runs the check on a fresh copy of the failing disk. Put any other command in its "
        "place.");
  } else {
    out.set_replay_advice(
        "The failing disk was not kept. The first line searches again and keeps it; the second "
        "runs the check on a fresh copy.");
    out.add_replay(
        AsShown(absl::StrCat(commands.search, " --save ", explore::Commands::kUsualFile)));
  }
  out.add_replay(AsShown(explore::ReplayLine(result)));
  std::string& advice = *out.mutable_replay_advice();
  absl::StrAppend(&advice, " The search ran in ", Printable(commands.folder));
  if (!commands.variables.empty())
    absl::StrAppend(&advice, "; set $", Printable(absl::StrJoin(commands.variables, ", $")),
                    " as for the search");
  advice += ".";
}

Failure FailureOf(const explore::Failure& failure, const explore::Result& result) {
  const explore::FailureWords words = explore::WordsFor(failure, result);
  Failure out;
  out.set_summary(words.summary);
  out.set_state(Printable(failure.state));
  out.set_point(failure.point);
  out.mutable_lost()->Assign(failure.lost_points.begin(), failure.lost_points.end());
  out.set_flaky(failure.flaky);
  out.set_when(words.when);
  Assign(out.mutable_cause(), words.cause);
  for (const std::string& difference : failure.differences)
    out.add_differences(Printable(difference));
  for (const auto& [whose, text] : words.outputs) {
    Failure::Output& output = *out.add_outputs();
    output.set_whose(whose);
    output.set_text(AsShown(text));
  }
  out.set_repeats(words.repeats);
  AddReplay(result, &failure == result.failures.data(), out);
  return out;
}

}  // namespace

Exploration DescribeExploration(const explore::Result& result) {
  Exploration out;
  out.set_conclusion(static_cast<Exploration::Conclusion>(explore::Conclude(result)));
  out.set_is_of_errors(result.mode == "errors");
  out.set_headline(explore::Report(result)[0]);
  if (result.problem) Assign(out.mutable_problem(), explore::DescribeProblem(*result.problem));
  Assign(out.mutable_coverage(), explore::DescribeCoverage(result));
  Assign(out.mutable_not_covered(), explore::DescribeNotCovered(result));
  out.set_total(result.total);
  out.set_checked(result.checked);
  out.set_failed(result.failed);
  if (result.commands) out.set_command(AsShown(result.commands->search));
  for (const explore::Failure& failure : result.failures)
    *out.add_failures() = FailureOf(failure, result);
  if (result.timeline) AddTimeline(*result.timeline, result, out);
  return out;
}

}  // namespace diskfarm::view
