#include "clients/explore/result/report.h"

#include <bit>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "base/files.h"
#include "base/values.h"

namespace diskfarm::explore {
namespace {

constexpr size_t kMaxShownLines = 20;

bool IsErrors(const Result& result) { return result.mode == "errors"; }
const char* UnitOf(const Result& result) {
  return IsErrors(result) ? "injected error" : "crash state";
}

void AddIndented(Lines& lines, const Lines& more) {
  for (const std::string& line : more) lines.push_back(line.empty() ? "" : "  " + line);
}

// Its first and last lines.
Lines Excerpt(absl::string_view text) {
  Lines lines;
  for (const absl::string_view line :
       absl::StrSplit(absl::StripTrailingAsciiWhitespace(text), '\n'))
    lines.push_back(
        Printable(absl::StrReplaceAll(absl::StripSuffix(line, "\r"), {{"\t", "    "}})));
  if (lines.size() <= kMaxShownLines + 1) return lines;
  const std::string gap = absl::StrCat("[", lines.size() - kMaxShownLines, " more lines]");
  lines.insert(lines.erase(lines.begin() + kMaxShownLines / 2, lines.end() - kMaxShownLines / 2),
               gap);
  return lines;
}

void AddOutput(Lines& lines, const std::pair<std::string, std::string>& printed) {
  const auto& [whose, output] = printed;
  if (output.empty()) return lines.push_back(whose + " has printed nothing.");
  lines.push_back(whose + " has printed:");
  AddIndented(lines, Excerpt(output));
}

std::string DescribePlace(const Place& place) {
  if (place.kind == "file")
    return absl::StrCat(Printable(place.path), " bytes ", place.offset, "-",
                        place.offset + place.length - 1);
  if (place.kind == "directory") return "the directory " + Printable(place.path);
  if (place.kind == "blocks") return "blocks of no known file";
  return "the file system's " + Printable(place.kind);
}

std::string DescribeMoment(const Moment& moment) {
  const auto line = [](uint64_t number, const std::string& text) {
    return absl::StrCat("line ", number, ", \"", Printable(text), "\"");
  };
  std::string words = "the run prints nothing";
  if (moment.line_before && moment.line_after) {
    words = absl::StrCat("between the output's ", line(moment.lines, *moment.line_before), ", and ",
                         line(moment.lines + 1, *moment.line_after));
  } else if (moment.line_before) {
    words = "after the output's last " + line(moment.lines, *moment.line_before);
  } else if (moment.line_after) {
    words = "before the output's " + line(1, *moment.line_after);
  }
  return absl::StrCat("When: ", moment.after_exit ? "after the run has exited; " : "", words, ".");
}

std::string DescribeOutcome(const Failure& failure) {
  if (failure.outcome == "unmountable") return "The file system cannot be mounted";
  if (failure.outcome == "check-hung") return "The check hangs";
  if (failure.outcome == "run-hung") return "The run hangs";
  if (failure.outcome == "kernel-failed") return "The guest's kernel panics or meets a bug";
  return absl::StrCat("The check exits with ", failure.check_status.value_or(1));
}

void AddLosses(Lines& lines, const Failure& failure) {
  if (failure.point == 0) {
    lines.emplace_back(
        "Lost: nothing. The disk is as the setup has left it, so the check may ask for");
    lines.emplace_back("more than the run had promised by then; see DISKFARM_OUTPUT.");
  } else if (failure.lost_count == 0) {
    lines.emplace_back(
        "Lost: no write. What is missing was never sent to the disk: it was still in memory.");
    if (failure.last_sent)
      lines.push_back("The last change sent: " + DescribeAccess(*failure.last_sent) + ".");
  } else {
    lines.push_back("Lost: " + Count(failure.lost_count, "change") +
                    " that no flush had made durable:");
    for (const Access& access : failure.lost) lines.push_back("  " + DescribeAccess(access));
    if (failure.lost_count > failure.lost.size())
      lines.push_back(absl::StrCat("  and ", failure.lost_count - failure.lost.size(), " more"));
  }
}

std::string Headline(const Result& result) {
  const std::string checked = Count(result.checked, UnitOf(result));
  switch (Conclude(result)) {
    case Conclusion::kPassed:
      return absl::StrCat("PASSED: ", checked, ", and no failure.");
    case Conclusion::kFailed:
      return absl::StrCat("FAILED: ", result.failed, " of ", checked, ".");
    case Conclusion::kCouldNotTell:
      break;
  }
  if (result.problem) return "COULD NOT TELL: " + DescribeProblem(*result.problem)[0];
  return absl::StrCat("COULD NOT TELL: the check is flaky. It has failed in ", result.failed,
                      " of ", checked, ", and then not each time.");
}

std::string DescribeBounds(const Result& result) {
  const Bounds& bounds = result.bounds;
  std::string words = IsErrors(result)
                          ? "each read, write and flush fails once, and from then on"
                          : absl::StrCat("up to ", Count(bounds.max_lost, "lost change"),
                                         " or all that are unflushed, or one write torn at ",
                                         text::FormatSize(bounds.tear_bytes));
  if (bounds.max_states != 0 && result.total > bounds.max_states)
    absl::StrAppend(&words, "; a sample of ", bounds.max_states, " by seed ", bounds.seed,
                    " (--max-states)");
  if (result.shards.size() < result.shard_count)
    absl::StrAppend(&words, "; shard ", absl::StrJoin(result.shards, ", "), " of ",
                    result.shard_count);
  return absl::StrCat("Bounds: ", words, ".");
}

}  // namespace

std::string Count(uint64_t count, absl::string_view noun) {
  return absl::StrCat(count, " ", noun, count == 1 ? "" : "s");
}

std::string Printable(absl::string_view text) {
  std::string shown;
  while (!text.empty()) {
    const auto lead = static_cast<uint8_t>(text[0]);
    const absl::string_view character = text.substr(0, std::max(std::countl_one(lead), 1));
    // A terminal also obeys U+0080 to U+009F, and XML has no U+FFFE and U+FFFF.
    const bool is_safe = !absl::ascii_iscntrl(lead) && text::IsUtf8(character) &&
                         (character < "\xC2\x80" || character > "\xC2\x9F") &&
                         character != "\xEF\xBF\xBE" && character != "\xEF\xBF\xBF";
    absl::StrAppend(&shown, is_safe ? std::string(character) : absl::StrFormat("\\x%02x", lead));
    text.remove_prefix(is_safe ? character.size() : 1);
  }
  return shown;
}

std::string DescribeAccess(const Access& access) {
  if (access.kind == "flush") return "a flush of " + Printable(access.disk);
  const uint64_t last = access.first_block + access.blocks - 1;
  const std::string blocks =
      absl::StrCat(access.blocks == 1 ? "block " : absl::StrCat("blocks ", access.first_block, "-"),
                   last, " of ", Printable(access.disk));
  Lines places;
  for (const Place& place : access.places) {
    std::string words = DescribePlace(place);
    if (std::count(places.begin(), places.end(), words) == 0) places.push_back(std::move(words));
  }
  return absl::StrCat(
      access.torn ? "part of a torn " : "a ", Printable(access.kind),
      access.kind == "write" ? " to " : " of ",
      places.empty() ? blocks : absl::StrCat(absl::StrJoin(places, ", "), " (", blocks, ")"));
}

FailureWords WordsFor(const Failure& failure, const Result& result) {
  FailureWords words = {absl::StrCat(failure.flaky ? "Flaky: " : "", DescribeOutcome(failure),
                                     IsErrors(result) ? " after error " : " in state ",
                                     Printable(failure.state), "."),
                        DescribeMoment(failure.moment)};
  if (failure.failed_request) {
    words.cause.push_back(absl::StrCat("Failed ", failure.persistent ? "from then on: " : "once: ",
                                       DescribeAccess(*failure.failed_request), "."));
  }
  if (!IsErrors(result)) AddLosses(words.cause, failure);
  if (failure.run_status)
    words.cause.push_back(absl::StrCat("The run has exited with ", *failure.run_status, "."));
  if (IsErrors(result)) words.outputs.emplace_back("The run", failure.run_output);
  if (failure.outcome != "run-hung") {
    words.outputs.emplace_back(
        absl::StartsWith(failure.outcome, "check-") ? "The check" : "The kernel",
        failure.check_output);
  }
  words.repeats = absl::StrCat("It has failed again in ", failure.repeated, " of ",
                               Count(failure.repeats, "repeat"), ". This is the smallest of ",
                               Count(failure.states, "failure"), " with this cause.");
  return words;
}

Lines DescribeFailure(const Failure& failure, const Result& result) {
  const FailureWords words = WordsFor(failure, result);
  Lines lines = {words.summary};
  lines.insert(lines.end(), words.cause.begin(), words.cause.end());
  lines.insert(lines.begin() + (failure.failed_request ? 2 : 1), words.when);
  auto output = words.outputs.begin();
  if (IsErrors(result)) AddOutput(lines, *output++);
  if (!failure.differences.empty()) lines.emplace_back("The files, against the baseline:");
  for (const std::string& difference : failure.differences)
    lines.push_back("  " + Printable(difference));
  if (output != words.outputs.end()) AddOutput(lines, *output);
  lines.push_back(words.repeats);
  return lines;
}

Lines DescribeProblem(const std::string& problem) {
  const size_t end = problem.find('\n');
  Lines lines = {Printable(problem.substr(0, end))};
  if (end != std::string::npos) AddIndented(lines, Excerpt(problem.substr(end + 1)));
  return lines;
}

Lines DescribeCoverage(const Result& result) {
  if (result.total == 0 || (result.problem && result.checked + result.not_covered == 0))
    return {"Nothing was checked."};
  const double rate =
      static_cast<double>(result.checked + result.not_covered) / std::max(result.seconds, 0.001);
  Lines lines = {absl::StrFormat(
      "Checked %d of %s%s on %s, in %.1f s (%.1f a second).", result.checked,
      result.total_is_estimate ? "about " : "", Count(result.total, UnitOf(result)),
      result.fs == "none" ? "the raw disk" : Printable(result.fs), result.seconds, rate)};
  if (result.not_covered > 0)
    lines.push_back(absl::StrCat("Not covered: ", result.not_covered,
                                 ", whose fault never hit, as the run's requests vary."));
  if (result.stopped_at_failure)
    lines.emplace_back("The search has stopped at a failure (--fail-fast).");
  lines.push_back(DescribeBounds(result));
  if (result.warning) lines.push_back("Warning: " + Printable(*result.warning) + ".");
  return lines;
}

Lines DescribeNotCovered(const Result& result) {
  Lines lines;
  if (const uint64_t tried = result.checked + result.not_covered; result.total > tried) {
    lines.push_back(absl::StrCat(result.total_is_estimate ? "About " : "",
                                 Count(result.total - tried, UnitOf(result)),
                                 " within the bounds, which this search has not tried."));
  }
  if (result.not_covered > 0)
    lines.push_back(Count(result.not_covered, "error") + " whose fault never hit.");
  if (IsErrors(result)) {
    lines.emplace_back("Errors of several different requests in one run, and silent corruption.");
  } else {
    lines.push_back(absl::StrCat("Crashes that lose more than ",
                                 Count(result.bounds.max_lost, "unflushed change"),
                                 " but not all (--max-lost), or tear a write more finely than ",
                                 text::FormatSize(result.bounds.tear_bytes), " (--tear-size)."));
  }
  lines.emplace_back(
      "Other runs of the program, which may order its writes differently, and other file systems.");
  return lines;
}

Lines Report(const Result& result) {
  if (result.recorded && !result.problem) {
    return {absl::StrCat("Recorded in ", Printable(*result.recorded), ", which has ",
                         result.total_is_estimate ? "about " : "",
                         Count(result.total, UnitOf(result)), ". None was checked."),
            DescribeBounds(result)};
  }
  Lines lines = {Headline(result)};
  if (result.problem) {
    const Lines problem = DescribeProblem(*result.problem);
    if (Conclude(result) == Conclusion::kFailed)
      lines.push_back("The search is not complete: " + problem[0]);
    lines.insert(lines.end(), problem.begin() + 1, problem.end());
  }
  uint64_t described = 0;
  for (size_t i = 0; i < result.failures.size(); ++i) {
    const Lines failure = DescribeFailure(result.failures[i], result);
    lines.insert(lines.end(), {"", absl::StrCat(i + 1, ". ", failure[0])});
    for (size_t line = 1; line < failure.size(); ++line) lines.push_back("   " + failure[line]);
    described += result.failures[i].states;
  }
  if (!result.failures.empty()) lines.emplace_back();
  if (result.failed > described)
    lines.push_back(absl::StrCat(
        "Not confirmed or described: ", Count(result.failed - described, "failure"), "."));
  for (std::string& line : DescribeCoverage(result)) lines.push_back(std::move(line));
  if (result.saved) {
    lines.push_back(absl::StrCat("The first failure is in ", Printable(*result.saved),
                                 "; diskfarm replay runs a command on it."));
  }
  return lines;
}

}  // namespace diskfarm::explore
