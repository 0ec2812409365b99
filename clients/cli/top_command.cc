#include <unistd.h>

#include <iostream>
#include <thread>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "command.h"
#include "diskfarm/v1/namespaces.pb.h"
#include "proto/names.h"
#include "proto/text/values.h"

namespace diskfarm::cli {
namespace {

constexpr std::chrono::seconds kBetweenRefreshes{1};

// Those that are slowed come first, since they are the ones that ask for more than their share.
void PrintUsage(const v1::ListUsageResponse& listed) {
  std::vector<v1::Usage> spaces(listed.namespaces().begin(), listed.namespaces().end());
  const auto weight = [](const v1::Usage& it) {
    return std::tuple(it.slowed(), it.commands_per_second(), it.memory_bytes());
  };
  std::stable_sort(spaces.begin(), spaces.end(),
                   [&](const v1::Usage& a, const v1::Usage& b) { return weight(a) > weight(b); });
  Table rows = {{"NAMESPACE", "DISKS", "COMMANDS/S", "MEMORY", "HOST SPACE", "CONNECTIONS",
                 "SLOWED", "REPLICA"}};
  for (const v1::Usage& it : spaces) {
    rows.push_back({IdOf(it.name()), absl::StrCat(it.disks()),
                    absl::StrCat(static_cast<uint64_t>(it.commands_per_second())),
                    text::FormatSize(it.memory_bytes()), text::FormatSize(it.stored_bytes()),
                    absl::StrCat(it.connections()),
                    it.slowed() ? "yes: " + absl::StrJoin(it.short_of(), ", ") : "no",
                    it.replica().empty() ? "-" : it.replica()});
  }
  PrintTable(rows);
}

absl::Status Top(Invocation& call) {
  const Handler show = SendForAllPages<v1::ListUsageRequest>(PrintUsage);
  if (!call.Has("--watch")) return show(call);
  for (;; std::this_thread::sleep_for(kBetweenRefreshes)) {
    if (!call.json && isatty(STDOUT_FILENO) != 0)
      std::cout << "\x1b[H\x1b[J";  // Clears the screen.
    absl::Status shown = show(call);
    std::cout.flush();
    if (shown.ok()) continue;
    if (!absl::StartsWith(shown.message(), kPartialList)) return shown;
    PrintNote(std::string(shown.message()));
  }
}

}  // namespace

void AddTopCommand(Commands& commands) {
  commands.push_back({"top",
                      "Show what each namespace takes of the farm, and which is being slowed",
                      "--watch",
                      Fills<v1::ListUsageRequest>(),
                      {{"--prefix", "prefix", "Only the namespaces whose names start with this"},
                       {"--watch", "", "Show it anew each second", Argument::Kind::kSwitch}},
                      Top});
}

}  // namespace diskfarm::cli
