#include "steering.h"

#include "absl/strings/str_split.h"
#include "arguments.h"

namespace diskfarm::cli {
namespace {

constexpr std::array kSteeringCommands = {"fault add",   "fault remove",   "release",
                                          "event reset", "disk power-cut", "disk power-on"};

// Takes the command's own words off `words`. Null if the page may not run it.
const Command* TakeCommand(const Commands& commands, std::vector<std::string>& words) {
  for (const char* const allowed : kSteeringCommands) {
    const std::vector<std::string> own = absl::StrSplit(allowed, ' ');
    const auto [unmatched, rest] =
        std::mismatch(own.begin(), own.end(), words.begin(), words.end());
    if (unmatched != own.end()) continue;
    words.erase(words.begin(), rest);
    return &*std::find_if(commands.begin(), commands.end(),
                          [&](const Command& it) { return it.words == allowed; });
  }
  return nullptr;
}

}  // namespace

absl::StatusOr<std::string> Steer(const Commands& commands, const Client& client,
                                  const std::vector<std::string>& words) {
  std::vector<std::string> rest = words;
  const Command* const command = TakeCommand(commands, rest);
  if (command == nullptr) return absl::PermissionDeniedError("the page cannot run that command");
  CLI::App parser;
  parser.set_help_flag();
  std::vector<std::pair<const Argument*, const CLI::Option*>> options;
  for (const Argument& argument : command->arguments) {
    if (!argument.field.empty())
      options.emplace_back(&argument, AddArgument(parser, *command, argument));
  }
  try {
    parser.parse(std::vector<std::string>(rest.rbegin(), rest.rend()));
  } catch (const CLI::ParseError& error) {
    return absl::InvalidArgumentError(error.what());
  }
  Invocation call = {client, std::unique_ptr<google::protobuf::Message>(command->request->New())};
  for (const Argument& argument : command->arguments)
    call.typed[argument.name] = NameAsTyped(argument, words);
  for (const auto& [argument, option] : options) {
    if (option->count() > 0)
      DISKFARM_RETURN_IF_ERROR(Fill(call, *command, *argument, option->results()));
  }
  CapturedLines printed;
  DISKFARM_RETURN_IF_ERROR(NameArguments(command->run(call), call, *command));
  return printed.text();
}

}  // namespace diskfarm::cli
