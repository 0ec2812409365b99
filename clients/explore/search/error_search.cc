#include <numeric>

#include "absl/strings/str_cat.h"
#include "base/random.h"
#include "base/status_macros.h"
#include "clients/explore/search/causes.h"
#include "clients/explore/search/places.h"
#include "clients/explore/search/requests.h"
#include "clients/explore/search/run_output.h"
#include "clients/explore/search/searches.h"
#include "clients/explore/search/tally.h"

namespace diskfarm::explore {
namespace {

// A run's requests vary a little, so a fault that has not hit gets another try.
constexpr int kTriesToHit = 2;

// Each request has two errors: the even one fails it once, and the next from then on.
struct Error {
  const saved::Request& RequestIn(const Site& site) const {
    return site.recorded().requests(static_cast<int>(index / 2));
  }
  bool is_persistent() const { return index % 2 == 1; }
  uint64_t point() const { return index / 2 + 1; }

  uint64_t index = 0;
};

// Runs the workload on what the setup has left, with the error if there is one, and then the check.
absl::StatusOr<Verdict> RunAndCheck(const Site& site, std::optional<Error> error, Checker& checker,
                                    Evidence* evidence) {
  DISKFARM_ASSIGN_OR_RETURN(const OwnedDisks disks, site.CloneState(Site::kFirstState));
  const Checker::Turn turn(checker, disks.get());
  DISKFARM_ASSIGN_OR_RETURN(Verdict verdict, checker.Mount());
  RunOutput output;
  saved::EarlierRun run;
  if (!verdict.failed()) {
    std::optional<ScopedFault> fault;
    if (error) {
      const saved::Request& request = error->RequestIn(site);
      DISKFARM_ASSIGN_OR_RETURN(ScopedFault added, disks.get()[request.disk()].AddFault(
                                                       FaultFor(request, error->is_persistent())));
      fault.emplace(std::move(added));
    }
    DISKFARM_ASSIGN_OR_RETURN(verdict, checker.Execute(output.JobFor(*site.options().run)));
    if (verdict.outcome == Outcome::kCheckHung) verdict.outcome = Outcome::kRunHung;
    if (!error && !verdict.failed()) DISKFARM_RETURN_IF_ERROR(output.CheckExit(verdict.status));
    if (!verdict.failed()) run.set_status(verdict.status);
    run.set_output(output.text().substr(0, RunOutput::kMaxBytes));
    // What the run has left dirty meets the fault too.
    DISKFARM_ASSIGN_OR_RETURN(Verdict unmounted, checker.Unmount());
    if (unmounted.failed()) verdict = std::move(unmounted);
    DISKFARM_ASSIGN_OR_RETURN(const uint64_t hits, fault ? fault->Remove() : 1);
    if (hits == 0) verdict = {Outcome::kNotHit};
  }
  if (evidence != nullptr) {
    DISKFARM_ASSIGN_OR_RETURN(evidence->disks, site.CloneDisks(disks.get()));
    evidence->run = run;
  }
  if (verdict.outcome != Outcome::kPassed) return verdict;
  return checker.MountAndCheck(run);
}

Attempt AttemptWith(const Site& site, std::optional<Error> error) {
  return [&site, error](Checker& checker, Evidence* evidence) {
    absl::StatusOr<Verdict> verdict = Verdict{Outcome::kNotHit};
    for (int i = 0; i < kTriesToHit && verdict.ok() && verdict->outcome == Outcome::kNotHit; ++i)
      verdict = RunAndCheck(site, error, checker, evidence);
    return verdict;
  };
}

std::vector<uint64_t> ChooseErrors(uint64_t total, const Bounds& bounds) {
  std::vector<uint64_t> chosen(total);
  std::iota(chosen.begin(), chosen.end(), 0);
  if (bounds.max_states == 0 || total <= bounds.max_states) return chosen;
  Random(bounds.seed).Shuffle(chosen);
  chosen.resize(bounds.max_states);
  std::sort(chosen.begin(), chosen.end());
  return chosen;
}

// Returns the verdicts of those that fail, by their index.
absl::StatusOr<std::map<uint64_t, Verdict>> TryAll(const Site& site, CheckerPool& pool,
                                                   Result& result) {
  const std::vector<uint64_t> chosen = ChooseErrors(result.total, result.bounds);
  Tally tally(site, chosen.size(), result);
  std::atomic<size_t> next = 0;
  std::mutex mutex;
  std::map<uint64_t, Verdict> failing;
  DISKFARM_RETURN_IF_ERROR(pool.Run([&](Checker& checker) -> absl::StatusOr<bool> {
    const size_t at = next++;
    if (at >= chosen.size() || !tally.IsOwn(at)) return at < chosen.size();
    const Error error = {chosen[at]};
    DISKFARM_ASSIGN_OR_RETURN(const Verdict verdict, AttemptWith(site, error)(checker, nullptr));
    const std::lock_guard lock(mutex);
    if (verdict.failed()) failing[chosen[at]] = verdict;
    return tally.Add({NameOf(error.RequestIn(site), error.is_persistent()), error.point()},
                     verdict);
  }));
  return failing;
}

// By what the request that has failed was for. The earliest come first.
absl::StatusOr<std::vector<Cause>> GroupErrors(const Site& site, Places& places,
                                               const std::map<uint64_t, Verdict>& failing) {
  std::vector<Cause> causes;
  for (const auto& [index, verdict] : failing) {
    const Error error = {index};
    DISKFARM_ASSIGN_OR_RETURN(const Access access, places.OfRequest(error.RequestIn(site)));
    const auto describe = [&site, error, access](Failure& failure) {
      const saved::Request& request = error.RequestIn(site);
      failure.state = NameOf(request, error.is_persistent());
      failure.point = error.point();
      failure.moment = MomentIn(site.recorded().output(), request.printed());
      failure.moment.after_exit = request.after_exit();
      failure.failed_request = access;
      failure.persistent = error.is_persistent();
      return absl::OkStatus();
    };
    const std::string name = absl::StrCat(NameOf(verdict.outcome), ": failed ", SortOf(access));
    auto cause = std::find_if(causes.begin(), causes.end(),
                              [&](const Cause& it) { return it.name == name; });
    if (cause == causes.end()) cause = causes.insert(cause, {name});
    ++cause->states;
    cause->suspects.push_back({AttemptWith(site, error), verdict, describe});
  }
  return causes;
}

}  // namespace

absl::Status SearchErrors(const Site& site, CheckerPool& pool, const guest::NewFile* save,
                          Result& result) {
  result.total = uint64_t{2} * site.recorded().requests_size();
  if (result.total == 0)
    return absl::FailedPreconditionError("the run neither reads nor writes its disk; see --at");
  if (!site.options().check) return absl::OkStatus();

  const Attempt baseline = AttemptWith(site, std::nullopt);
  DISKFARM_RETURN_IF_ERROR(CheckBaseline(site, pool, baseline));
  DISKFARM_ASSIGN_OR_RETURN(const auto failing, TryAll(site, pool, result));
  if (result.checked == 0 && result.not_covered > 0)
    return absl::FailedPreconditionError(
        "no fault has hit, as the run's requests differ each time");
  if (failing.empty()) return absl::OkStatus();

  site.listener().on_step("grouping the failures");
  DISKFARM_ASSIGN_OR_RETURN(const std::unique_ptr<Places> places, Places::Load(site, pool.first()));
  DISKFARM_ASSIGN_OR_RETURN(const std::vector<Cause> causes, GroupErrors(site, *places, failing));
  return Confirm(site, pool, causes, baseline, save, result);
}

}  // namespace diskfarm::explore
