// diskfarm: turns the table of commands into a command line.
#include <CLI/CLI.hpp>
#include <iostream>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "arguments.h"
#include "command.h"
#include "own_streams.h"
#include "proto/rpc/logging.h"
#include "proto/text/fields.h"
#include "proto/text/values.h"

namespace diskfarm::cli {
namespace {

const std::map<std::string, std::string>& GroupHelp() {
  static const std::map<std::string, std::string> help = {
      {"clock", "Move a manual clock"},
      {"disk", "Create, copy and steer disks"},
      {"event", "Make something happen once"},
      {"explore", "Find the crash or I/O error that makes a program lose data"},
      {"fault", "Make commands fail"},
      {"health", "Temperature, wear, defects and ageing"},
      {"initiator", "See and detach initiators"},
      {"mode", "Read and set mode page fields"},
      {"namespace", "Quotas and leases"},
      {"port", "Target ports: their links, logins and ALUA states"},
      {"profile", "Drive models"},
      {"recording", "Log disks, and find the states that a crash could leave"},
      {"snapshot", "Snapshots and crash states"}};
  return help;
}

// So that nobody has to remember which group says which. Null for a verb with one word.
const char* OtherVerb(const std::string& verb) {
  constexpr std::pair<const char*, const char*> kPairs[] = {{"delete", "remove"}, {"get", "show"}};
  for (const auto& [one, other] : kPairs) {
    if (verb == one) return other;
    if (verb == other) return one;
  }
  return nullptr;
}

struct Globals {
  ClientOptions client = ClientOptions::FromEnvironment();
  std::string timeout;
  bool json = false;
  std::vector<std::string> words;    // The command line, without those of `program`.
  std::vector<std::string> program;  // What follows "--", for a command that runs one.
};

void AddGlobals(CLI::App& app, Globals& globals) {
  app.option_defaults()
      ->group("On every command")
      ->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
  app.add_option("--server", globals.client.server,
                 "HOST:PORT of the farm (DISKFARM_SERVER, or 127.0.0.1:7260)");
  app.add_option("-n,--namespace", globals.client.name_space, "(DISKFARM_NAMESPACE, or default)");
  app.add_option("--token-file", globals.client.token_file,
                 "Holds the bearer token (DISKFARM_TOKEN_FILE)");
  app.add_option("--tls-ca", globals.client.tls_ca, "Use TLS, and trust this CA (DISKFARM_TLS_CA)");
  app.add_option("--tls-cert", globals.client.tls_cert,
                 "The client's certificate (DISKFARM_TLS_CERT)");
  app.add_option("--tls-key", globals.client.tls_key, "Its key (DISKFARM_TLS_KEY)");
  app.add_option("--timeout", globals.timeout,
                 "How long a call may take; 0 for ever (30s, and for ever for SCSI commands)");
  app.add_flag("--json", globals.json, "Print JSON");
  app.option_defaults()->group("Options")->multi_option_policy(CLI::MultiOptionPolicy::Throw);
}

absl::StatusOr<int> Run(const Command& command, const std::vector<CLI::Option*>& options,
                        Globals globals) {
  if (command.may_be_held) globals.client.timeout = {};
  if (!globals.timeout.empty()) {
    const auto timeout = text::ParseDuration(globals.timeout);
    if (!timeout.ok())
      return absl::InvalidArgumentError(absl::StrCat("--timeout: ", timeout.status().message()));
    globals.client.timeout = *timeout;
  }
  const bool has_server = !globals.client.server.empty();
  if (!has_server) globals.client.server = ClientOptions().server;
  globals.client.errors_name_the_resource = false;  // The user has just typed it.
  DISKFARM_ASSIGN_OR_RETURN(Client client, Client::Connect(globals.client));
  Invocation call = {std::move(client),
                     std::unique_ptr<google::protobuf::Message>(command.request->New()),
                     {},
                     globals.json};
  call.has_server = has_server;
  for (const Argument& argument : command.arguments)
    call.typed[argument.name] = NameAsTyped(argument, globals.words);
  if (command.request->GetDescriptor()->FindFieldByName("parent") != nullptr) {
    DISKFARM_RETURN_IF_ERROR(text::SetField(*call.message, "parent", call.client.NamespaceName()));
  }
  for (size_t i = 0; i < options.size(); ++i) {
    if (options[i] == nullptr) {
      call.lists[command.arguments[i].name] = globals.program;
    } else if (options[i]->count() > 0) {
      DISKFARM_RETURN_IF_ERROR(Fill(call, command, command.arguments[i], options[i]->results()));
    }
  }
  DISKFARM_RETURN_IF_ERROR(NameArguments(command.run(call), call, command));
  if (!std::cout.flush()) return absl::FailedPreconditionError("cannot write to standard output");
  return call.exit_code;
}

// CLI11 says only that a subcommand is required where one was mistyped.
std::string Explain(const CLI::App& app, const CLI::ParseError& error) {
  const CLI::App* deepest = &app;
  std::string words = "diskfarm";
  while (!deepest->get_subcommands().empty())
    words += " " + (deepest = deepest->get_subcommands()[0])->get_name();
  const std::vector<std::string> extra = app.remaining(true);
  return absl::StrCat(extra.empty() ? error.what() : "unexpected " + absl::StrJoin(extra, " "),
                      "; see: ", words, " --help");
}

// The one that the arguments begin to name, even if the rest of them are wrong; null for none.
const Command* FindTopCommand(const Commands& commands, const CLI::App& app,
                              const std::vector<std::string>& arguments) {
  for (size_t i = 0; i < arguments.size(); ++i) {
    if (arguments[i].starts_with('-')) {
      const CLI::Option* const global = app.get_option_no_throw(arguments[i]);
      if (global != nullptr && global->get_expected_min() > 0) ++i;
      continue;
    }
    const auto found = std::find_if(commands.begin(), commands.end(),
                                    [&](const Command& it) { return it.words == arguments[i]; });
    return found == commands.end() ? nullptr : &*found;
  }
  return nullptr;
}

bool RunsAProgram(const Command& command) {
  return !command.arguments.empty() && command.arguments.back().kind == Argument::Kind::kProgram;
}

int Main(int argc, char** argv) {
  FillClosedStreams();
  rpc::SilenceGrpcLog();
  Commands commands;
  for (const auto add :
       {AddRunCommands,    AddExploreCommands,  AddDiskCommands,      AddImageCommands,
        AddBlockCommands,  AddReserveCommand,   AddScsiCommands,      AddFaultCommands,
        AddTaskCommands,   AddSnapshotCommands, AddRecordingCommands, AddControlCommands,
        AddHealthCommands, AddPortCommands,     AddNamespaceCommands, AddDeviceCommand,
        AddTopCommand,     AddViewCommand,      AddCheckCommand,      AddCompletionCommand}) {
    add(commands);
  }
  CLI::App app("Steers a farm of SCSI disks that fail on command.", "diskfarm");
  app.set_version_flag("--version", DISKFARM_VERSION);
  app.footer("Example: diskfarm disk create db --size 1GiB");
  Globals globals;
  const char* const server = std::getenv("DISKFARM_SERVER");
  globals.client.server = server == nullptr ? "" : server;
  AddGlobals(app, globals);
  app.require_subcommand(1);

  absl::StatusOr<int> outcome = 0;
  std::map<std::string, CLI::App*> groups;
  for (const Command& command : commands) {
    const std::vector<std::string> words = absl::StrSplit(command.words, ' ');
    const std::string example =
        absl::StrCat("Example: diskfarm ", command.words, " ", command.example);
    CLI::App*& parent = groups[words.size() == 1 ? "" : words[0]];
    if (parent == nullptr && words.size() == 1) parent = &app;
    if (parent == nullptr) {
      parent = app.add_subcommand(words[0], GroupHelp().at(words[0]))
                   ->require_subcommand(1)
                   ->footer(example);
      AddGlobals(*parent, globals);
    }
    CLI::App* sub = parent->add_subcommand(words.back(), command.help)
                        ->footer(example)
                        ->require_subcommand(0, 0);
    if (command.help.empty()) sub->group("");
    if (const char* const other = OtherVerb(words.back())) sub->alias(other);
    std::vector<CLI::Option*> options;
    for (const Argument& argument : command.arguments)
      options.push_back(AddArgument(*sub, command, argument));
    AddGlobals(*sub, globals);
    sub->callback([&, options] { outcome = Run(command, options, globals); });
  }
  std::vector<std::string> arguments(argv + 1, argv + argc);
  const Command* const top = FindTopCommand(commands, app, arguments);
  // CLI11 would take some of a program's arguments, such as "[a,b]", for lists.
  if (const auto dashes = std::find(arguments.begin(), arguments.end(), "--");
      top != nullptr && RunsAProgram(*top) && dashes != arguments.end()) {
    globals.program.assign(dashes + 1, arguments.end());
    arguments.erase(dashes, arguments.end());
  }
  globals.words = arguments;
  try {
    app.parse(std::vector<std::string>(arguments.rbegin(), arguments.rend()));
  } catch (const CLI::ParseError& error) {
    if (error.get_exit_code() == 0) return app.exit(error);
    const bool lacks_dashes = top != nullptr && RunsAProgram(*top) && globals.program.empty();
    outcome = absl::InvalidArgumentError(absl::StrCat(
        lacks_dashes ? "the command to run goes after \"--\"; " : "", Explain(app, error)));
  }
  if (!outcome.ok()) PrintNote(absl::StrCat("diskfarm: ", outcome.status().message()));
  return outcome.value_or(top == nullptr ? kExitOnError : top->failure_status);
}

}  // namespace
}  // namespace diskfarm::cli

// NOLINTNEXTLINE(bugprone-exception-escape): only a wrong command table throws.
int main(int argc, char** argv) { return diskfarm::cli::Main(argc, argv); }
