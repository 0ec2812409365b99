#include "explore_lines.h"

#include <filesystem>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "guest_flags.h"

namespace diskfarm::cli {
namespace {

// Nothing if it was not given.
void AddAsTyped(const Invocation& call, const Argument& flag, std::vector<std::string>& words) {
  if (!call.Has(flag.name)) return;
  if (flag.kind == Argument::Kind::kSwitch) return words.push_back(flag.name);
  const bool is_list = flag.kind == Argument::Kind::kList;
  for (const std::string& value :
       is_list ? call.Values(flag.name) : std::vector{call.Value(flag.name)})
    words.push_back(absl::StrCat(flag.name, value.starts_with('-') ? "=" : " ", ShellWord(value)));
}

// Those that are set here, and that not every terminal has.
std::vector<std::string> VariablesNamedIn(const std::string& commands) {
  const std::set<std::string> everywhere = {"HOME", "PATH", "PWD", "SHELL", "USER"};
  const auto is_of_name = [](char c) { return absl::ascii_isalnum(c) || c == '_'; };
  const std::vector<absl::string_view> parts = absl::StrSplit(commands, '$');
  std::set<std::string> names;
  for (const absl::string_view part : absl::MakeSpan(parts).subspan(1)) {
    const absl::string_view rest = absl::StripPrefix(part, "{");
    const std::string name(rest.begin(), std::find_if_not(rest.begin(), rest.end(), is_of_name));
    if (!name.empty() && std::getenv(name.c_str()) != nullptr && !everywhere.contains(name))
      names.insert(name);
  }
  return {names.begin(), names.end()};
}

}  // namespace

explore::Commands CommandsOfSearch(const Invocation& call, const std::string& mode) {
  std::vector<Argument> of_search;
  for (const char* name : {"--from", "--setup", "--run", "--check", "--max-lost", "--tear-size",
                           "--max-states", "--seed"})
    of_search.push_back(ValueFlag(name, ""));
  std::vector<std::string> search = {"diskfarm", "explore", mode};
  for (const Argument& flag : WithGuestFlags(of_search)) AddAsTyped(call, flag, search);

  // The saved file has the rest.
  std::vector<std::string> replay;
  for (const Argument& flag : WithGuestFlags({})) {
    if (flag.name == "--root" || flag.name == "--time-limit" || flag.name == "--share")
      AddAsTyped(call, flag, replay);
  }
  for (const Argument& flag : MachineFlags()) AddAsTyped(call, flag, replay);
  replay.insert(replay.end(), {"--", "sh", "-c", ShellWord(call.Value("--check"))});
  const std::string line = absl::StrJoin(search, " ");
  std::error_code is_gone;
  return {line, absl::StrJoin(replay, " "), std::filesystem::current_path(is_gone),
          VariablesNamedIn(line)};
}

}  // namespace diskfarm::cli
