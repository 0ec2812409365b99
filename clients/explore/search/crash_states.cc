#include "clients/explore/search/crash_states.h"

#include <set>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/status_macros.h"
#include "clients/explore/search/run_output.h"
#include "clients/explore/search/shrink.h"

namespace diskfarm::explore {
namespace {

constexpr int kMaxDescribedLosses = 16;
// Shrinking uses the search's own verdicts where it can. Of further checks and mounts, the first
// failure with each symptom may take this many. The others share as many again, and a quarter of
// what the search took.
constexpr size_t kChecksToShrink = 200;
constexpr size_t kHangsToShrink = 6;

class CauseFinder {
 public:
  CauseFinder(const Site& site, Checker& checker, Places& places, CheckedStates checked)
      : site_(site),
        checker_(checker),
        places_(places),
        checked_(std::move(checked)),
        budget_(kChecksToShrink + checked_.verdict_by_id.size() / 4) {}

  absl::StatusOr<std::vector<Cause>> Run() {
    std::stable_sort(checked_.failing.begin(), checked_.failing.end(),
                     [](const auto& a, const auto& b) { return IsSmaller(a, b); });
    DISKFARM_RETURN_IF_ERROR(LookForNoise(checked_.failing.front()));
    for (const v1::CrashState& state : checked_.failing) {
      DISKFARM_ASSIGN_OR_RETURN(const std::string name, CauseOf(state));
      ++groups_[name].states;
    }
    return Sorted();
  }

 private:
  struct Group {
    uint64_t states = 0;
    std::vector<v1::CrashState> shrunk;
  };

  std::string Symptom(const v1::CrashState& state) const {
    Verdict verdict = checked_.verdict_by_id.at(state.id());
    if (output_varies_) verdict.output.clear();
    return SymptomOf(verdict);
  }
  Outcome OutcomeOf(const v1::CrashState& state) const {
    return checked_.verdict_by_id.at(state.id()).outcome;
  }
  size_t Spent() const { return checks_ + places_.mounts(); }

  // A check that prints random names would give each state a symptom of its own.
  absl::Status LookForNoise(const v1::CrashState& state) {
    if (OutcomeOf(state) != Outcome::kCheckFailed) return absl::OkStatus();
    DISKFARM_ASSIGN_OR_RETURN(const Verdict again, AttemptOn(site_, state)(checker_, nullptr));
    output_varies_ = SymptomOf(again) != Symptom(state);
    return absl::OkStatus();
  }

  absl::StatusOr<std::string> CauseOf(const v1::CrashState& listed) {
    const std::string symptom = Symptom(listed);
    const auto earlier = cause_by_symptom_.find(symptom);
    const bool is_new = earlier == cause_by_symptom_.end();
    if (Spent() >= budget_ && (!is_new || groups_.size() >= Result::kMaxFailures))
      return is_new ? "others" : earlier->second;

    auto request = site_.About<v1::GetCrashStateRequest>();
    request.set_id(listed.id());
    DISKFARM_ASSIGN_OR_RETURN(v1::CrashState state, site_.client().Call<v1::CrashState>(request));
    if (const std::string* const known = FindCauseWithin(state)) return *known;
    DISKFARM_ASSIGN_OR_RETURN(state, Shrink(std::move(state), Oracle(checks_ + kChecksToShrink)));
    if (const auto known = cause_by_id_.find(state.id()); known != cause_by_id_.end())
      return known->second;
    DISKFARM_ASSIGN_OR_RETURN(const std::string name, NameCause(state));
    cause_by_id_[state.id()] = name;
    cause_by_symptom_.emplace(symptom, name);
    groups_[name].shrunk.push_back(std::move(state));
    return name;
  }

  // That of a shrunk state whose losses are all among those of `state`; null if there is none.
  const std::string* FindCauseWithin(const v1::CrashState& state) const {
    const auto by_entry = [](const v1::Loss& a, const v1::Loss& b) {
      return a.entry() < b.entry();
    };
    for (const auto& [name, group] : groups_) {
      for (const v1::CrashState& shrunk : group.shrunk) {
        if (!shrunk.lost().empty() && shrunk.point() <= state.point() &&
            OutcomeOf(shrunk) == OutcomeOf(state) &&
            std::includes(state.lost().begin(), state.lost().end(), shrunk.lost().begin(),
                          shrunk.lost().end(), by_entry)) {
          return &name;
        }
      }
    }
    return nullptr;
  }

  // Once `checks_` has reached `limit`, a state that has no verdict counts as passing.
  StateOracle Oracle(size_t limit) {
    const auto find =
        [this](uint64_t point,
               const std::vector<v1::Loss>& lost) -> absl::StatusOr<std::optional<v1::CrashState>> {
      absl::StatusOr<v1::CrashState> state = site_.FindState(point, lost);
      if (absl::IsInvalidArgument(state.status())) return std::nullopt;
      return state;
    };
    const auto compare = [this, limit](const v1::CrashState& candidate,
                                       const v1::CrashState& current) -> absl::StatusOr<Likeness> {
      if (!checked_.verdict_by_id.contains(candidate.id())) {
        if (checks_ >= limit) return Likeness::kNotAtAll;
        DISKFARM_ASSIGN_OR_RETURN(Verdict verdict, AttemptOn(site_, candidate)(checker_, nullptr));
        checks_ += verdict.outcome == Outcome::kCheckHung ? kChecksToShrink / kHangsToShrink : 1;
        checked_.verdict_by_id[candidate.id()] = std::move(verdict);
      }
      if (OutcomeOf(candidate) != OutcomeOf(current)) return Likeness::kNotAtAll;
      return Symptom(candidate) == Symptom(current) ? Likeness::kSameSymptom
                                                    : Likeness::kSameOutcome;
    };
    return {find, compare};
  }

  absl::StatusOr<std::string> NameCause(const v1::CrashState& shrunk) {
    if (shrunk.lost().empty()) return Symptom(shrunk) + ": nothing lost";
    std::set<std::string> losses;
    for (int i = 0; i < std::min(shrunk.lost_size(), kMaxDescribedLosses); ++i) {
      DISKFARM_ASSIGN_OR_RETURN(const Access access, places_.OfLoss(shrunk.lost(i)));
      losses.insert(SortOf(access));
    }
    return absl::StrCat(NameOf(OutcomeOf(shrunk)), ": lost ", absl::StrJoin(losses, ", "));
  }

  Suspect SuspectOf(const v1::CrashState& state) const {
    const auto describe = [&site = site_, &places = places_,
                           state](Failure& failure) -> absl::Status {
      failure.state = state.id();
      failure.point = state.point();
      failure.moment = MomentIn(site.recorded().output(), PrintedIn(state));
      failure.moment.after_exit = state.point() > site.recorded().exit_point();
      failure.lost_count = state.lost_count();
      for (int i = 0; i < std::min(state.lost_size(), kMaxDescribedLosses); ++i) {
        DISKFARM_ASSIGN_OR_RETURN(failure.lost.emplace_back(), places.OfLoss(state.lost(i)));
      }
      for (const v1::Loss& loss : state.lost()) failure.lost_points.push_back(loss.entry());
      failure.lost_points.resize(std::min(failure.lost_points.size(), Timeline::kMaxSteps));
      DISKFARM_ASSIGN_OR_RETURN(failure.last_sent, places.OfLastChange(state.point()));
      return absl::OkStatus();
    };
    return {AttemptOn(site_, state), checked_.verdict_by_id.at(state.id()), describe};
  }

  std::vector<Cause> Sorted() {
    const auto is_smaller = [](const auto& a, const auto& b) { return IsSmaller(a, b); };
    std::vector<std::pair<std::string, Group*>> order;
    for (auto& [name, group] : groups_) {
      std::stable_sort(group.shrunk.begin(), group.shrunk.end(), is_smaller);
      if (!group.shrunk.empty()) order.emplace_back(name, &group);
    }
    std::stable_sort(order.begin(), order.end(), [](const auto& a, const auto& b) {
      return IsSmaller(a.second->shrunk[0], b.second->shrunk[0]);
    });
    std::vector<Cause> causes;
    for (const auto& [name, group] : order) {
      causes.push_back({name, group->states});
      for (const v1::CrashState& state : group->shrunk)
        causes.back().suspects.push_back(SuspectOf(state));
    }
    return causes;
  }

  const Site& site_;
  Checker& checker_;
  Places& places_;
  CheckedStates checked_;
  const size_t budget_;
  size_t checks_ = 0;
  bool output_varies_ = false;
  std::map<std::string, Group> groups_;
  std::map<std::string, std::string> cause_by_id_;  // Of the shrunk states.
  std::map<std::string, std::string> cause_by_symptom_;
};

}  // namespace

uint64_t PrintedIn(const v1::CrashState& state) {
  uint64_t bytes = 0;
  return absl::SimpleAtoi(state.last_mark(), &bytes) ? bytes : 0;
}

Attempt AttemptOn(const Site& site, const v1::CrashState& state) {
  return [&site, id = state.id(), printed = PrintedIn(state)](
             Checker& checker, Evidence* evidence) -> absl::StatusOr<Verdict> {
    saved::EarlierRun run;
    run.set_output(site.recorded().output().substr(0, printed));
    if (evidence != nullptr) {
      DISKFARM_ASSIGN_OR_RETURN(evidence->disks, site.CloneState(id));
      evidence->run = run;
    }
    DISKFARM_ASSIGN_OR_RETURN(const OwnedDisks disks, site.CloneState(id));
    return checker.Check(disks.get(), run);
  };
}

absl::StatusOr<std::vector<Cause>> FindCauses(const Site& site, Checker& checker, Places& places,
                                              CheckedStates checked) {
  return CauseFinder(site, checker, places, std::move(checked)).Run();
}

}  // namespace diskfarm::explore
