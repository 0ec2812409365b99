#include "explore_lines.h"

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
  return {absl::StrJoin(search, " "), absl::StrJoin(replay, " ")};
}

}  // namespace diskfarm::cli
