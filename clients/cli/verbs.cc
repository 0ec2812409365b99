#include "verbs.h"

#include <iostream>

namespace diskfarm::cli {
namespace {

// A disk that still has more is failing on purpose, and the attention is the outcome.
constexpr int kMostAttentions = 16;

}  // namespace

Command Verb(std::string word, std::string help, std::string example, std::vector<Argument> more,
             Handler run) {
  more.insert(more.begin(), DiskArgument());
  more.push_back({"--initiator", "initiator.name", "Who sends it (default)"});
  more.push_back({"--port", "initiator.port", "Through which target port (1)"});
  return {.words = std::move(word),
          .help = std::move(help),
          .example = std::move(example),
          .request = Fills<v1::RunCommandRequest>(),
          .arguments = std::move(more),
          .run = std::move(run),
          .may_be_held = true};
}

absl::StatusOr<v1::CommandResult> SendAsHost(const Invocation& call, const scsi::Command& command) {
  v1::RunCommandRequest request = call.request<v1::RunCommandRequest>();
  request.mutable_initiator()->set_skip_power_on_attention(true);
  *request.mutable_command() = command.proto;
  std::string last_told;
  for (int attentions = 0;; ++attentions) {
    DISKFARM_ASSIGN_OR_RETURN(auto result, call.client.Call<v1::CommandResult>(request));
    if (result.sense().key() != scsi::kUnitAttention || attentions == kMostAttentions)
      return result;
    const std::string sense = scsi::Describe(result.sense());
    if (std::exchange(last_told, sense) != sense)
      PrintNote(absl::StrCat("diskfarm: sent again after ", sense));
  }
}

bool HasWorked(const v1::CommandResult& result) {
  // A deferred error is another command's, and this one was not run.
  const bool has_recovered =
      result.sense().key() == scsi::kRecoveredError && !result.sense().deferred();
  return result.has_status() && (result.status() == scsi::kGood || has_recovered);
}

void Conclude(Invocation& call, const v1::CommandResult& result, const Table& words,
              const Json& facts) {
  call.exit_code = HasWorked(result) ? 0 : 1;
  if (call.json) {
    Json object = ResultToJson(result);
    if (HasWorked(result)) object.update(facts);
    std::cout << JsonLine(object);
  } else if (!HasWorked(result)) {
    PrintLine(scsi::Describe(result));
    // A disk without power ends each command without status.
    if (result.rule() == "X12") PrintNote("diskfarm: the disk is off; see: diskfarm disk power-on");
  } else {
    if (result.has_sense()) PrintNote("diskfarm: " + scsi::Describe(result));
    PrintTable(words);
  }
}

}  // namespace diskfarm::cli
