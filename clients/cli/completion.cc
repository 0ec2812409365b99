#include <google/protobuf/empty.pb.h>

#include <iostream>
#include <set>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "command.h"
#include "proto/text/fields.h"
#include "proto/text/values.h"

namespace diskfarm::cli {
namespace {

// The words that can come next, by those that came before.
std::map<std::string, std::set<std::string>> NextWords(const Commands& commands) {
  std::map<std::string, std::set<std::string>> next;
  for (const Command& command : commands) {
    if (command.help.empty()) continue;
    const std::vector<std::string> words = absl::StrSplit(command.words, ' ');
    next[""].insert(words[0]);
    if (words.size() > 1) next[words[0]].insert(words[1]);
    std::set<std::string>& own =
        next[command.words] = {"--help", "--json", "--namespace", "--server", "--timeout"};
    for (const Argument& argument : command.arguments) {
      if (argument.kind == Argument::Kind::kProgram) continue;
      if (!argument.alias.empty()) own.insert(argument.alias);
      if (argument.name[0] == '-') {
        own.insert(argument.name.substr(argument.name.find("--")));
      } else if (argument.kind == Argument::Kind::kField) {
        const auto* values =
            text::FieldAt(command.request->GetDescriptor(), argument.field)->enum_type();
        for (int i = 1; values != nullptr && i < values->value_count(); ++i)
          own.insert(text::EnumWord(values, i));
      }
    }
  }
  return next;
}

absl::Status PrintScript(const Commands& commands, const std::string& shell) {
  if (shell != "bash" && shell != "zsh")
    return absl::InvalidArgumentError("SHELL: must be bash or zsh");
  if (shell == "zsh") std::cout << "autoload -U +X bashcompinit && bashcompinit\n";
  std::cout << "_diskfarm() {\n  local words\n  case \" ${COMP_WORDS[*]:1:COMP_CWORD-1} \" in\n";
  const auto next = NextWords(commands);
  for (auto it = next.rbegin(); it != next.rend(); ++it) {  // The longer of two alike comes first.
    std::cout << "    " << (it->first.empty() ? "" : "' " + it->first + " '") << "*) words='"
              << absl::StrJoin(it->second, " ") << "' ;;\n";
  }
  std::cout
      << "  esac\n  COMPREPLY=($(compgen -W \"$words\" -- \"${COMP_WORDS[COMP_CWORD]}\"))\n}\n"
         "complete -o default -F _diskfarm diskfarm\n";
  return absl::OkStatus();
}

}  // namespace

void AddCompletionCommand(Commands& commands) {
  commands.push_back(
      {"completion",
       "Print a script that completes commands and flags",
       "bash >> ~/.bashrc",
       Fills<google::protobuf::Empty>(),
       {{"SHELL", "", "bash or zsh", Argument::Kind::kValue}},
       [&commands](Invocation& call) { return PrintScript(commands, call.Value("SHELL")); }});
}

}  // namespace diskfarm::cli
