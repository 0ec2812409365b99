#include "clients/explore/result/result.h"

#include <algorithm>
#include <tuple>

#include "absl/strings/str_cat.h"
#include "base/values.h"

namespace diskfarm::explore {

Conclusion Conclude(const Result& result) {
  const auto repeats = [](const Failure& it) { return !it.flaky; };
  if (std::any_of(result.failures.begin(), result.failures.end(), repeats))
    return Conclusion::kFailed;
  return result.problem || result.failed > 0 ? Conclusion::kCouldNotTell : Conclusion::kPassed;
}

bool IsSmaller(const Failure& a, const Failure& b) {
  return std::tie(a.flaky, a.lost_count, a.point, a.persistent) <
         std::tie(b.flaky, b.lost_count, b.point, b.persistent);
}

void SettleStates(std::vector<TriedState>& states) {
  const auto is_earlier = [](const TriedState& a, const TriedState& b) {
    return std::tie(a.point, a.lost_count, a.id) < std::tie(b.point, b.lost_count, b.id);
  };
  std::sort(states.begin(), states.end(), is_earlier);
  if (states.size() <= Timeline::kMaxStates) return;
  const auto passed = std::stable_partition(
      states.begin(), states.end(), [](const TriedState& it) { return it.outcome != "passed"; });
  const size_t first_passed = passed - states.begin();
  for (size_t to = first_passed; to < Timeline::kMaxStates; ++to) {
    const size_t from = first_passed + (to - first_passed) * (states.size() - first_passed) /
                                           (Timeline::kMaxStates - first_passed);
    if (from != to) states[to] = std::move(states[from]);
  }
  states.resize(Timeline::kMaxStates);
  std::sort(states.begin(), states.end(), is_earlier);
}

std::string ReplayLine(const Result& result) {
  const std::string file = result.saved.value_or(Commands::kUsualFile);
  return absl::StrCat("diskfarm replay ", ShellWord(file.starts_with('-') ? "./" + file : file),
                      " ", result.commands.value().replay_tail);
}

}  // namespace diskfarm::explore
