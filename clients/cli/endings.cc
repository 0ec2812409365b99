#include "endings.h"

#include "absl/strings/str_cat.h"
#include "command.h"

namespace diskfarm::cli {
namespace {

std::string TextOf(const guest::FaultReport& report) {
  return report.text.empty() ? DescribeFault(report.fault) : report.text;
}

std::string HitsInWords(const guest::FaultReport& report) {
  const uint64_t hits = report.fault.hits();
  const uint64_t matches = report.fault.matches();
  if (report.was_removed) return "removed during the run, so its hits are not known";
  if (hits > 0) return absl::StrCat(hits, hits == 1 ? " hit" : " hits");
  const std::string matched =
      matches == 0
          ? ""
          : absl::StrCat(" (it matched ", matches, matches == 1 ? " command)" : " commands)");
  return absl::StrCat("never hit", matched, ", so this run proves nothing about it");
}

const char* WordFor(guest::Stop stop) {
  switch (stop) {
    case guest::Stop::kPowerCut:
      return "power-cut";
    case guest::Stop::kTimeLimit:
      return "time-limit";
    case guest::Stop::kInterrupted:
      return "interrupted";
    case guest::Stop::kFailure:
      break;
  }
  return "failure";
}

}  // namespace

void PrintSummary(const guest::Ending& ending) {
  if (!ending.kernel_log.empty()) PrintNote("diskfarm: the guest's last messages:");
  for (const std::string& line : ending.kernel_log) PrintNote("  " + line);
  for (const std::string& line : ending.explanation) PrintNote("diskfarm: " + line);
  for (const guest::FaultReport& report : ending.faults) {
    PrintNote(absl::StrCat("diskfarm: fault '", report.disk, ": ", TextOf(report),
                           "': ", HitsInWords(report)));
  }
}

Json EndingToJson(const guest::Ending& ending) {
  Json faults = Json::array();
  for (const guest::FaultReport& report : ending.faults) {
    const auto count = [&](uint64_t value) { return report.was_removed ? Json() : Json(value); };
    faults.push_back({{"disk", report.disk},
                      {"id", report.fault.id()},
                      {"fault", TextOf(report)},
                      {"given", !report.text.empty()},
                      {"hits", count(report.fault.hits())},
                      {"matches", count(report.fault.matches())}});
  }
  return {{"status", ending.status},
          {"stop", ending.stop ? Json(WordFor(*ending.stop)) : Json()},
          {"explanation", ending.explanation},
          {"kernel_log", ending.kernel_log},
          {"faults", faults}};
}

void Extend(guest::Ending& ending, guest::Ending later) {
  for (guest::FaultReport& report : later.faults) {
    const auto same =
        std::find_if(ending.faults.begin(), ending.faults.end(), [&](const guest::FaultReport& it) {
          return it.disk == report.disk && it.fault.id() == report.fault.id();
        });
    if (same == ending.faults.end()) {
      ending.faults.push_back(std::move(report));
    } else {
      same->fault.set_hits(same->fault.hits() + report.fault.hits());
      same->fault.set_matches(same->fault.matches() + report.fault.matches());
    }
  }
  if (later.stop && (!ending.stop || later.stop == guest::Stop::kFailure)) {
    ending.status = later.status;
    ending.stop = later.stop;
  }
  for (std::string& line : later.explanation) {
    if (std::count(ending.explanation.begin(), ending.explanation.end(), line) == 0)
      ending.explanation.push_back(std::move(line));
  }
  for (std::string& line : later.kernel_log) ending.kernel_log.push_back(std::move(line));
}

guest::Ending FailureOf(const absl::Status& status) {
  if (status.ok()) return {};
  return {guest::kExitOnFailure, guest::Stop::kFailure, {std::string(status.message())}};
}

}  // namespace diskfarm::cli
