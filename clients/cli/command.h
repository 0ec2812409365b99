// A subcommand, as data: its arguments fill in a request, and its handler sends it.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/status_macros.h"
#include "base/values.h"
#include "diskfarm/client.h"
#include "diskfarm/v1/faults.pb.h"
#include "output.h"
#include "proto/text/options.h"

namespace diskfarm::cli {

struct Argument {
  enum class Kind {
    kField,  // Sets `field`; a boolean one makes a flag without a value.
    kDisk,   // The same, with a name in the current namespace.
    kSnapshot,
    kRecording,
    kValue,  // For the handler alone.
    kSwitch,
    kList,     // As kValue, and may be given several times.
    kProgram,  // All that follows "--", byte for byte.
  };

  // "DISK", "[NAME]", "HEX..." or "--tag".
  std::string name;
  std::string field;
  std::string help;
  Kind kind = Kind::kField;
  const text::Option* option = nullptr;  // If set, it fills the message at `field`.
  std::string alias;                     // A flag that does the same.
};

inline Argument WithAlias(Argument argument, std::string alias) {
  argument.alias = std::move(alias);
  return argument;
}

struct Invocation {
  template <typename Request>
  Request& request() const {
    return dynamic_cast<Request&>(*message);
  }
  bool Has(const std::string& argument) const { return given.contains(argument); }
  std::string Value(const std::string& argument) const {
    return Has(argument) ? given.at(argument) : "";
  }
  std::vector<std::string> Values(const std::string& argument) const {
    return lists.contains(argument) ? lists.at(argument) : std::vector<std::string>();
  }
  // For an error: "KIND" for "[KIND]", and the alias if that was typed.
  const std::string& AsTyped(const std::string& argument) const { return typed.at(argument); }

  Client client;
  std::unique_ptr<google::protobuf::Message> message;
  std::map<std::string, std::string> given;
  bool json = false;
  int exit_code = 0;  // For an outcome that is no error of the call.
  std::map<std::string, std::vector<std::string>> lists;
  bool has_server = false;  // Whether a flag or the environment names the farm.
  std::map<std::string, std::string> typed;
};

using Handler = std::function<absl::Status(Invocation&)>;

inline constexpr int kExitOnError = 2;

struct Command {
  std::string words;  // "disk create".
  std::string help;   // Empty for one that is only for the CLI itself.
  std::string example;
  const google::protobuf::Message* request;
  std::vector<Argument> arguments;
  Handler run;
  int failure_status = kExitOnError;  // The exit status after an error, or wrong arguments.
  // Whether it sends what a fault can hold. That is meant to wait, and giving up would abort it.
  bool may_be_held = false;
};

using Commands = std::vector<Command>;

// Each lives in the file of its name.
void AddBlockCommands(Commands& commands);
void AddCheckCommand(Commands& commands);
void AddControlCommands(Commands& commands);
void AddDeviceCommand(Commands& commands);
void AddDiskCommands(Commands& commands);
void AddExploreCommands(Commands& commands);
void AddFaultCommands(Commands& commands);
void AddHealthCommands(Commands& commands);
void AddImageCommands(Commands& commands);
void AddNamespaceCommands(Commands& commands);
void AddPortCommands(Commands& commands);
void AddRecordingCommands(Commands& commands);
void AddReserveCommand(Commands& commands);
void AddRunCommands(Commands& commands);
void AddScsiCommands(Commands& commands);
void AddSnapshotCommands(Commands& commands);
void AddTaskCommands(Commands& commands);
void AddTopCommand(Commands& commands);
// These two refer to the whole table.
void AddViewCommand(Commands& commands);
void AddCompletionCommand(Commands& commands);

// For a CreateDiskRequest: checks its flags against each other, and reads a --profile that is a
// file.
absl::Status FinishDiskSettings(Invocation& call);

// A fault's kind and settings, as `fault add` takes them.
std::string DescribeFault(const v1::Fault& fault);

inline Argument ValueFlag(const char* name, const char* help) {
  return {name, "", help, Argument::Kind::kValue};
}

inline Argument SwitchFlag(const char* name, const char* help) {
  return {name, "", help, Argument::Kind::kSwitch};
}

// Sets `field` to what `parse` makes of an argument's value, if it is given.
template <typename Field, typename Parse>
absl::Status ParseFlag(const Invocation& call, const std::string& flag, Field& field, Parse parse) {
  if (!call.Has(flag)) return absl::OkStatus();
  auto value = parse(call.Value(flag));
  if (!value.ok())
    return absl::InvalidArgumentError(
        absl::StrCat(call.AsTyped(flag), ": ", value.status().message()));
  field = *std::move(value);
  return absl::OkStatus();
}

// For ParseFlag().
inline auto NumberFrom(uint64_t least, uint64_t most) {
  return [=](absl::string_view text) { return text::ParseNumber(text, least, most); };
}

template <typename Request>
const google::protobuf::Message* Fills() {
  return &Request::default_instance();
}

inline Argument DiskArgument(std::string field = "disk") {
  return {"DISK", std::move(field), "The disk", Argument::Kind::kDisk};
}

// `arguments`, and a flag for each of `options`, which fill the message at `field`.
inline std::vector<Argument> WithOptions(std::vector<Argument> arguments, const std::string& field,
                                         absl::Span<const text::Option> options) {
  for (const text::Option& option : options)
    arguments.push_back(
        {std::string("--") + option.name, field, option.help, Argument::Kind::kField, &option});
  return arguments;
}

// --keep, --seed and --tear, for a request with the field "loss".
inline std::vector<Argument> WithLoss(std::vector<Argument> arguments) {
  arguments.push_back(
      {"--keep", "loss.keep", "Which unflushed writes survive a power cut: none, all or random"});
  arguments.push_back({"--seed", "loss.seed", "The seed of that choice (0)"});
  arguments.push_back({"--tear", "loss.tear", "A write can survive in part"});
  return arguments;
}

// A handler that sends the request, and prints the response as JSON or through `print`.
template <typename Response>
Handler Send(void (*print)(const Response&)) {
  return [print](Invocation& call) -> absl::Status {
    DISKFARM_ASSIGN_OR_RETURN(const Response response, call.client.Call<Response>(*call.message));
    call.json ? PrintJson(response) : print(response);
    return absl::OkStatus();
  };
}

// The same for a request whose response says nothing.
inline absl::Status SendQuietly(Invocation& call) {
  DISKFARM_RETURN_IF_ERROR(call.client.Do(*call.message));
  if (call.json) PrintLine("{}");
  return absl::OkStatus();
}

inline constexpr const char* kPartialList = "the list lacks the namespaces of ";

// An error if the listing lacks the part of a replica.
template <typename Response>
absl::Status CheckWhole(const Response& listed) {
  if constexpr (requires { listed.unreachable(); }) {
    const std::set<std::string> silent(listed.unreachable().begin(), listed.unreachable().end());
    if (!silent.empty()) {
      return absl::UnavailableError(
          absl::StrCat(kPartialList, absl::StrJoin(silent, ", "), " (down, or scaled away)"));
    }
  }
  return absl::OkStatus();
}

// The same for a listing, of which it gathers every page. It prints a partial one, and fails.
template <typename Request, typename Response>
Handler SendForAllPages(void (*print)(const Response&)) {
  return [print](Invocation& call) -> absl::Status {
    auto& request = call.request<Request>();
    Response all;
    do {
      DISKFARM_ASSIGN_OR_RETURN(const Response page, call.client.Call<Response>(request));
      all.MergeFrom(page);
      request.set_page_token(page.next_page_token());
    } while (!request.page_token().empty());
    call.json ? PrintJson(all) : print(all);
    return CheckWhole(all);
  };
}

}  // namespace diskfarm::cli
