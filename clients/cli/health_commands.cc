#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "command.h"
#include "diskfarm/v1/controls.pb.h"
#include "proto/text/health.h"
#include "proto/text/values.h"

namespace diskfarm::cli {
namespace {

std::string BadBlocksInWords(const v1::HealthReport& report) {
  constexpr int kMostNamed = 8;
  std::string words;
  for (int i = 0; i < std::min(report.bad_blocks_size(), kMostNamed); ++i)
    absl::StrAppend(&words, i == 0 ? "" : ",", FormatRange(report.bad_blocks(i)));
  if (report.bad_blocks_size() > kMostNamed)
    absl::StrAppend(&words, " and ", report.bad_blocks_size() - kMostNamed, " more; see --json");
  return words;
}

std::string SelfTestInWords(const v1::SelfTest& test) {
  const std::string words = absl::StrCat(text::Word(test.kind()), " ", text::Word(test.result()));
  if (test.result() == v1::SELF_TEST_RESULT_RUNNING)
    return absl::StrCat(words, ", ", test.sense().progress() * 100 / 65536, "% done");
  const std::string block = absl::StrCat(" at block ", test.sense().information());
  return absl::StrCat(words, test.sense().has_information() ? block : "", ", in hour ",
                      test.power_on_hours());
}

void PrintHealth(const v1::HealthReport& report) {
  Table rows;
  for (const auto& [name, value] : text::FormatHealth(report.health()))
    rows.push_back({name, value});
  if (report.has_life_left())
    rows.push_back({"life left", text::FormatDuration(report.life_left())});
  if (!report.bad_blocks().empty()) rows.push_back({"bad blocks", BadBlocksInWords(report)});
  rows.push_back({"background scans", absl::StrCat(report.scans())});
  for (const v1::SelfTest& test : report.self_tests())
    rows.push_back({"self-test", SelfTestInWords(test)});
  PrintTable(rows);
}

absl::Status SendHealth(Invocation& call) {
  v1::Health& health = *call.request<v1::SetHealthRequest>().mutable_health();
  for (const std::string& values : call.Values("NAME=VALUE..."))
    DISKFARM_RETURN_IF_ERROR(text::SetHealth(health, values));
  return Send(PrintHealth)(call);
}

}  // namespace

void AddHealthCommands(Commands& commands) {
  const Argument disk = DiskArgument();
  commands.insert(
      commands.end(),
      {
          {"health get",
           "Show a drive's health",
           "db",
           Fills<v1::GetHealthRequest>(),
           {disk},
           Send(PrintHealth)},
          {"health set",
           "Change a drive's health, or begin its ageing",
           "db temperature=70 grown-defects=12 ageing=90d",
           Fills<v1::SetHealthRequest>(),
           {disk,
            {"NAME=VALUE...", "",
             "Each as NAME=VALUE, in the form that `health get` prints: " + text::HealthNames(),
             Argument::Kind::kList}},
           SendHealth},
          {"health advance",
           "Let part of a drive's life pass at once, on any clock",
           "db 30d",
           Fills<v1::SetHealthRequest>(),
           {disk, {"DURATION", "advance", "How much"}},
           Send(PrintHealth)},
      });
}

}  // namespace diskfarm::cli
