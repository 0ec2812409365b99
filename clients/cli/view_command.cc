#include <fcntl.h>
#include <google/protobuf/empty.pb.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>

#include <filesystem>
#include <iostream>

#include "clients/guest/session/signals.h"
#include "clients/view/host/live_farm.h"
#include "clients/view/host/saved_file.h"
#include "json.h"
#include "steering.h"

namespace diskfarm::cli {
namespace {

// So that the page can say that the farm is away, and a stop need not wait long for a call.
constexpr std::chrono::seconds kLongestCallOfThePage{10};

// The flags by which a line in any terminal reaches the farm as this process does.
std::vector<std::string> WordsToReach(const ClientOptions& options) {
  std::vector<std::string> words;
  if (options.server != ClientOptions().server) words = {"--server", options.server};
  for (const auto& [flag, path] :
       {std::pair("--token-file", options.token_file), std::pair("--tls-ca", options.tls_ca),
        std::pair("--tls-cert", options.tls_cert), std::pair("--tls-key", options.tls_key)}) {
    std::error_code without_a_folder;
    if (!path.empty())
      words.insert(words.end(), {flag, std::filesystem::absolute(path, without_a_folder)});
  }
  return words;
}

// Without a desktop, xdg-open would start a browser for text in this terminal. The URL was printed.
void OpenInBrowser(std::string url) {
  const char* const named = std::getenv("BROWSER");
  const bool has_desktop =
      std::getenv("DISPLAY") != nullptr || std::getenv("WAYLAND_DISPLAY") != nullptr;
  if (named == nullptr && !has_desktop) return;
  std::string program = named == nullptr ? "xdg-open" : named;
  posix_spawn_file_actions_t streams;
  posix_spawn_file_actions_init(&streams);
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO})
    posix_spawn_file_actions_addopen(&streams, stream, "/dev/null", O_RDWR, 0);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);  // Ctrl-C is not meant for it.
  const std::array<char*, 3> arguments = {program.data(), url.data(), nullptr};
  const int error =
      posix_spawnp(nullptr, arguments[0], &streams, &attributes, arguments.data(), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&streams);
  if (error != 0)
    PrintNote(absl::StrCat("diskfarm: cannot start ", program, "; open the URL yourself"));
}

// Until a stop signal comes. It calls `tidy` about once a second.
absl::Status ServePage(const Invocation& call, const Address& address, view::Page page,
                       view::Calls calls, const std::function<void()>& tidy) {
  guest::CatchSignals();
  DISKFARM_ASSIGN_OR_RETURN(const auto server,
                            view::WebServer::Start(address, std::move(page), std::move(calls)));
  std::cout << (call.json ? JsonLine({{"url", server->url()}}) : server->url() + "\n")
            << std::flush;
  if (!address.IsLoopback())
    PrintNote(
        "diskfarm: the page and its secret cross the network unencrypted; a tunnel such as ssh -L "
        "is safer");
  if (isatty(STDERR_FILENO) != 0)
    PrintNote("Whoever has this URL can use the page. Ctrl-C stops it.");
  if (!call.Has("--no-open")) OpenInBrowser(server->url_for_browser());
  while (guest::StopSignal() == 0) {
    pollfd signals = {guest::SignalDescriptor(), POLLIN, 0};
    poll(&signals, 1, /*timeout=*/1000);
    guest::ClearSignalDescriptor();
    waitpid(-1, nullptr, WNOHANG);
    tidy();
  }
  return absl::OkStatus();
}

absl::Status ViewFile(const Invocation& call, const Address& address) {
  const std::string path = call.Value("[FILE]");
  std::error_code missing;
  if (path != "-" && !std::filesystem::exists(path, missing) && !missing)
    return absl::NotFoundError(
        absl::StrCat("there is no file ", path, "; for the disks of a farm, give no FILE"));
  if (std::filesystem::equivalent(path, call.Value("--report"), missing))
    return absl::InvalidArgumentError("--report would overwrite " + path);
  DISKFARM_ASSIGN_OR_RETURN(const view::Report report, view::ReadSaved(path));
  if (!report.warning().empty()) PrintNote("diskfarm: " + report.warning());
  if (call.Has("--report")) return view::WriteReport(call.Value("--report"), report);
  DISKFARM_ASSIGN_OR_RETURN(view::Page page, view::ReportPage(report));
  return ServePage(call, address, std::move(page), {}, [] {});
}

absl::Status View(const Commands& commands, const Invocation& call) {
  DISKFARM_RETURN_IF_ERROR(view::CheckHasPage());
  Address address = {"127.0.0.1", 0};
  DISKFARM_RETURN_IF_ERROR(ParseFlag(call, "--listen", address, Address::Parse));
  if (call.Has("[FILE]")) return ViewFile(call, address);
  if (call.Has("--report"))
    return absl::InvalidArgumentError(
        "--report needs FILE; for a disk of the farm, see: diskfarm trace --help");
  const ClientOptions& options = call.client.options();
  const bool has_default_timeout = options.timeout == ClientOptions().timeout;
  view::LiveFarm farm(
      has_default_timeout ? call.client.WithTimeout(kLongestCallOfThePage) : call.client,
      {WordsToReach(options), DescribeFault,
       [&](const Client& client, const std::vector<std::string>& words) {
         return Steer(commands, client, words);
       }});
  DISKFARM_ASSIGN_OR_RETURN(view::Page page, view::LivePage());
  return ServePage(call, address, std::move(page), farm.calls(), [&] { farm.DropIdleFeeds(); });
}

}  // namespace

void AddViewCommand(Commands& commands) {
  commands.push_back(
      {"view",
       "Show the farm in a browser, or a saved trace or exploration",
       "--no-open",
       Fills<google::protobuf::Empty>(),
       {ValueFlag("[FILE]", "Of run --trace, or what trace or explore has printed with --json"),
        ValueFlag("--listen", "HOST:PORT of the page (a free port of 127.0.0.1)"),
        SwitchFlag("--no-open", "Only print its URL, and start no browser"),
        ValueFlag("--report", "With FILE: write it as this HTML file, and serve nothing")},
       [&commands](Invocation& call) { return View(commands, call); }});
}

}  // namespace diskfarm::cli
