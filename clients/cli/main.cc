// diskfarm: turns the table of commands into a command line.
#include <grpc/support/log.h>

#include <CLI/CLI.hpp>
#include <iostream>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "command.h"
#include "own_streams.h"
#include "proto/text/fields.h"
#include "proto/text/values.h"

namespace diskfarm::cli {
namespace {

using google::protobuf::FieldDescriptor;
using Kind = Argument::Kind;

constexpr int kFailed = 2;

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

struct Globals {
  ClientOptions client = ClientOptions::FromEnvironment();
  std::string timeout;
  bool json = false;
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
                 "How long a call may take; 0 for ever (30s, and for ever for cdb and tmf)");
  app.add_flag("--json", globals.json, "Print JSON");
  app.option_defaults()->group("Options")->multi_option_policy(CLI::MultiOptionPolicy::Throw);
}

const FieldDescriptor* FieldOf(const Command& command, const Argument& argument) {
  if (argument.field.empty()) return nullptr;
  return text::FieldAt(command.request->GetDescriptor(),
                       argument.option == nullptr
                           ? argument.field
                           : absl::StrCat(argument.field, ".", argument.option->field));
}

CLI::Option* AddArgument(CLI::App& app, const Command& command, const Argument& argument) {
  const FieldDescriptor* field = FieldOf(command, argument);
  const std::string& name = argument.name;
  if (argument.kind == Kind::kProgram) return nullptr;
  if (argument.kind == Kind::kSwitch ||
      (field != nullptr && field->type() == FieldDescriptor::TYPE_BOOL)) {
    return app.add_flag(name)->description(argument.help);
  }
  std::string plain = name;
  std::erase_if(plain, [](char c) { return c == '[' || c == ']' || c == '.'; });
  CLI::Option* option =
      app.add_option(plain.substr(0, plain.find('=')))->description(argument.help);
  if (name[0] == '-')
    return argument.kind == Kind::kList || (field != nullptr && field->is_repeated())
               ? option->take_all()->type_name("LIST")
               : option->type_name("VALUE");
  if (absl::EndsWith(name, "...")) option->expected(1, -1)->allow_extra_args();
  return option->required(name[0] != '[');
}

absl::Status Fill(Invocation& call, const Command& command, const Argument& argument,
                  std::vector<std::string> values) {
  const FieldDescriptor* field = FieldOf(command, argument);
  if (argument.kind == Kind::kList) call.lists[argument.name] = values;
  if (field == nullptr || !field->is_repeated()) {
    values = {field != nullptr && field->type() == FieldDescriptor::TYPE_BOOL
                  ? values.back()
                  : absl::StrJoin(values, " ")};
  }
  call.given[argument.name] = values[0];
  if (field == nullptr) return absl::OkStatus();
  google::protobuf::Message& request = *call.message;
  for (std::string& value : values) {
    if (argument.kind == Kind::kDisk) value = call.client.DiskName(value);
    if (argument.kind == Kind::kSnapshot) value = call.client.SnapshotName(value);
    if (argument.kind == Kind::kRecording) value = call.client.RecordingName(value);
    const absl::Status status =
        argument.option == nullptr
            ? text::SetField(request, argument.field, value)
            : argument.option->Set(
                  *request.GetReflection()->MutableMessage(
                      &request, text::FieldAt(request.GetDescriptor(), argument.field)),
                  value);
    if (!status.ok())
      return absl::InvalidArgumentError(absl::StrCat(argument.name, ": ", status.message()));
  }
  return absl::OkStatus();
}

absl::StatusOr<int> Run(const Command& command, const std::vector<CLI::Option*>& options,
                        Globals globals) {
  // A held command is meant to wait, and giving up would abort it.
  if (command.words == "cdb" || command.words == "tmf") globals.client.timeout = {};
  if (!globals.timeout.empty()) {
    DISKFARM_ASSIGN_OR_RETURN(globals.client.timeout, text::ParseDuration(globals.timeout));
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
  DISKFARM_RETURN_IF_ERROR(command.run(call));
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
  return !command.arguments.empty() && command.arguments.back().kind == Kind::kProgram;
}

int Main(int argc, char** argv) {
  FillClosedStreams();
  if (std::getenv("GRPC_VERBOSITY") == nullptr) gpr_set_log_function([](gpr_log_func_args*) {});
  Commands commands;
  for (const auto add :
       {AddRunCommands, AddExploreCommands, AddDiskCommands, AddScsiCommands, AddFaultCommands,
        AddTaskCommands, AddSnapshotCommands, AddRecordingCommands, AddControlCommands,
        AddHealthCommands, AddPortCommands, AddNamespaceCommands, AddDeviceCommand, AddTopCommand,
        AddCompletionCommand}) {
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
  try {
    app.parse(std::vector<std::string>(arguments.rbegin(), arguments.rend()));
  } catch (const CLI::ParseError& error) {
    if (error.get_exit_code() == 0) return app.exit(error);
    const bool lacks_dashes = top != nullptr && RunsAProgram(*top) && globals.program.empty();
    outcome = absl::InvalidArgumentError(absl::StrCat(
        lacks_dashes ? "the command to run goes after \"--\"; " : "", Explain(app, error)));
  }
  if (!outcome.ok()) PrintNote(absl::StrCat("diskfarm: ", outcome.status().message()));
  return outcome.value_or(top == nullptr ? kFailed : top->failure_status);
}

}  // namespace
}  // namespace diskfarm::cli

// NOLINTNEXTLINE(bugprone-exception-escape): only a wrong command table throws.
int main(int argc, char** argv) { return diskfarm::cli::Main(argc, argv); }
