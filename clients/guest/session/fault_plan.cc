#include "clients/guest/session/fault_plan.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/status_macros.h"
#include "clients/guest/session/words.h"
#include "proto/names.h"
#include "proto/text/fields.h"
#include "proto/text/options.h"

namespace diskfarm::guest {
namespace {

const text::Option* FindFaultOption(const std::string& name) {
  for (const text::Option& option : text::FaultOptions()) {
    if (name == option.name) return &option;
  }
  return nullptr;
}

bool IsSwitch(const text::Option* option) {
  return option != nullptr && text::FieldAt(v1::Fault::descriptor(), option->field)->type() ==
                                  google::protobuf::FieldDescriptor::TYPE_BOOL;
}

// By name, without the dashes.
absl::StatusOr<std::map<std::string, std::string>> ParseFlags(absl::Span<const std::string> words) {
  std::map<std::string, std::string> flags;
  for (size_t i = 0; i < words.size(); ++i) {
    const size_t equals = words[i].find('=');
    const std::string flag = words[i].substr(0, equals);
    const std::string name = flag.starts_with("--") ? flag.substr(2) : "";
    const text::Option* const option = FindFaultOption(name);
    if (option == nullptr && name != "file" && name != "bytes")
      return absl::InvalidArgumentError("unexpected " + flag + "; see: diskfarm fault add --help");
    if (flags.contains(name)) return absl::InvalidArgumentError(flag + " is given twice");
    if (equals != std::string::npos) {
      flags[name] = words[i].substr(equals + 1);
    } else if (IsSwitch(option)) {
      flags[name] = "true";
    } else if (i + 1 < words.size()) {
      flags[name] = words[++i];
    } else {
      return absl::InvalidArgumentError(flag + " needs a value");
    }
  }
  return flags;
}

absl::StatusOr<FaultPlan> ParsePlan(absl::string_view text) {
  FaultPlan plan;
  const size_t colon = text.find(':');
  if (colon < text.find("--")) {
    plan.disk = std::string(absl::StripAsciiWhitespace(text.substr(0, colon)));
    text.remove_prefix(colon + 1);
  }
  plan.text = std::string(absl::StripAsciiWhitespace(text));
  DISKFARM_ASSIGN_OR_RETURN(const std::vector<std::string> words, SplitWords(text));
  DISKFARM_RETURN_IF_ERROR(text::SetField(plan.fault, "kind", words.empty() ? "" : words[0]));
  DISKFARM_ASSIGN_OR_RETURN(auto flags, ParseFlags(absl::MakeSpan(words).subspan(1)));
  for (const auto& [name, value] : flags) {
    const text::Option* const option = FindFaultOption(name);
    const absl::Status set = option == nullptr ? absl::OkStatus() : option->Set(plan.fault, value);
    if (!set.ok()) return absl::InvalidArgumentError(absl::StrCat("--", name, ": ", set.message()));
  }
  if (flags.contains("file") || flags.contains("bytes")) {
    DISKFARM_ASSIGN_OR_RETURN(plan.file, FileRange::Parse(flags["file"], flags["bytes"]));
  }
  return plan;
}

}  // namespace

absl::StatusOr<FaultPlan> FaultPlan::Parse(const std::string& text) {
  absl::StatusOr<FaultPlan> plan = ParsePlan(text);
  if (plan.ok()) return plan;
  return absl::InvalidArgumentError(
      absl::StrCat("--fault ", Quoted(text), ": ", plan.status().message()));
}

absl::StatusOr<std::vector<FaultPlan>> FaultPlan::ParseAll(const std::vector<std::string>& texts) {
  std::vector<FaultPlan> plans;
  for (const std::string& text : texts) {
    DISKFARM_ASSIGN_OR_RETURN(FaultPlan plan, Parse(text));
    plans.push_back(std::move(plan));
  }
  return plans;
}

absl::StatusOr<size_t> FaultPlan::FindDisk(const std::vector<Disk>& disks) const {
  std::vector<std::string> ids;
  ids.reserve(disks.size());
  for (const Disk& it : disks) ids.push_back(IdOf(it.name()));
  if (disk.empty()) return 0;
  if (const auto found = std::find(ids.begin(), ids.end(), IdOf(disk)); found != ids.end())
    return found - ids.begin();
  if (const auto number = text::ParseNumber(disk, 1, disks.size()); number.ok()) return *number - 1;
  return absl::InvalidArgumentError(absl::StrCat("--fault: there is no disk ", Quoted(disk),
                                                 ", only ", absl::StrJoin(ids, ", ")));
}

}  // namespace diskfarm::guest
