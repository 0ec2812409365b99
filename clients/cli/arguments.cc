#include "arguments.h"

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "proto/text/fields.h"
#include "proto/text/rewording.h"

namespace diskfarm::cli {
namespace {

using google::protobuf::FieldDescriptor;
using Kind = Argument::Kind;

std::string PathOf(const Argument& argument) {
  return argument.option == nullptr ? argument.field
                                    : absl::StrCat(argument.field, ".", argument.option->field);
}

const FieldDescriptor* FieldOf(const Command& command, const Argument& argument) {
  if (argument.field.empty()) return nullptr;
  return text::FieldAt(command.request->GetDescriptor(), PathOf(argument));
}

// "KIND" for "[KIND]", and "HEX" for "HEX...".
std::string PlainName(const Argument& argument) {
  std::string plain = argument.name;
  std::erase_if(plain, [](char c) { return c == '[' || c == ']' || c == '.'; });
  return plain.substr(0, plain.find('='));
}

}  // namespace

CLI::Option* AddArgument(CLI::App& app, const Command& command, const Argument& argument) {
  const FieldDescriptor* field = FieldOf(command, argument);
  const std::string& name = argument.name;
  if (argument.kind == Kind::kProgram) return nullptr;
  if (argument.kind == Kind::kSwitch ||
      (field != nullptr && field->type() == FieldDescriptor::TYPE_BOOL)) {
    return app.add_flag(name)->description(argument.help);
  }
  const std::string names =
      PlainName(argument) + (argument.alias.empty() ? "" : "," + argument.alias);
  CLI::Option* option = app.add_option(names)->description(argument.help);
  if (name[0] == '-')
    return argument.kind == Kind::kList || (field != nullptr && field->is_repeated())
               ? option->take_all()->type_name("LIST")
               : option->type_name("VALUE");
  if (absl::EndsWith(name, "...")) option->expected(1, -1)->allow_extra_args();
  return option->required(name[0] != '[');
}

std::string NameAsTyped(const Argument& argument, const std::vector<std::string>& words) {
  const auto is_alias = [&](const std::string& word) {
    return !argument.alias.empty() && word.substr(0, word.find('=')) == argument.alias;
  };
  return std::any_of(words.begin(), words.end(), is_alias) ? argument.alias : PlainName(argument);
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
      return absl::InvalidArgumentError(
          absl::StrCat(call.AsTyped(argument.name), ": ", status.message()));
  }
  return absl::OkStatus();
}

absl::Status NameArguments(const absl::Status& error, const Invocation& call,
                           const Command& command) {
  if (absl::IsDeadlineExceeded(error))
    return {error.code(), absl::StrCat(error.message(), " (--timeout)")};
  if (absl::IsResourceExhausted(error)) {  // Of a flag that another command has had.
    return {error.code(), absl::StrReplaceAll(error.message(), {{"its max_bytes_written",
                                                                 "its --max-bytes-written"}})};
  }
  // Two flags may set one field, as --ports and --port-groups do. One that was given comes first.
  std::vector<text::Spelling> spellings;
  for (const Argument& argument : command.arguments) {
    spellings.insert(call.Has(argument.name) ? spellings.begin() : spellings.end(),
                     {PathOf(argument), call.AsTyped(argument.name)});
  }
  return text::Reword(error, spellings);
}

}  // namespace diskfarm::cli
