// The guest's first process; under any other process id, its tool.
#include <cstdio>
#include <optional>

#include "clients/guest/init/agent.h"
#include "clients/guest/init/boot.h"
#include "clients/guest/init/system.h"
#include "clients/guest/init/tool.h"

namespace diskfarm::guest::init {
namespace {

// When it returns, the kernel panics, and the machine stops.
void RunInit() {
  std::optional<Agent> agent;
  try {
    agent.emplace(StartDrivers());
    EnterHostFiles(Fields::Decode(ReadText(kSettingsPath)));
    agent->Serve(ListenOnLoopback());
  } catch (const std::exception& error) {
    std::fprintf(stderr, "diskfarm: %s\n", error.what());
    if (agent) agent->ReportFailure(error.what());
  }
}

}  // namespace
}  // namespace diskfarm::guest::init

int main(int argc, char** argv) {
  if (getpid() != 1 || std::string_view(argv[0]) != "/init")
    return diskfarm::guest::init::RunTool({argv, argv + argc});
  diskfarm::guest::init::RunInit();
  return 1;
}
