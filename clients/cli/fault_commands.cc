#include <google/protobuf/text_format.h>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "clients/guest/session/file_faults.h"
#include "command.h"
#include "diskfarm/v1/faults.pb.h"
#include "proto/text/fields.h"
#include "proto/text/values.h"

namespace diskfarm::cli {
namespace {

// As the flags that would add it.
std::string SettingsOf(const v1::Fault& fault) {
  std::vector<std::string> flags;
  if (fault.has_opcode()) flags.push_back(absl::StrFormat("--op 0x%02x", fault.opcode()));
  for (const text::Option& option : text::FaultOptions()) {
    const google::protobuf::FieldDescriptor* field =
        text::FieldAt(v1::Fault::descriptor(), option.field);
    const google::protobuf::Reflection& in = *v1::Fault::GetReflection();
    if (!in.HasField(fault, field)) continue;
    std::string value;
    if (field->number() == v1::Fault::kLbaFieldNumber) {
      value = FormatRange(fault.lba());
      for (const v1::BlockRange& range : fault.more_lba())
        absl::StrAppend(&value, ",", FormatRange(range));
    } else if (field->number() == v1::Fault::kSenseFieldNumber) {
      value = absl::StrFormat("%02X/%02X/%02X", fault.sense().key(), fault.sense().asc(),
                              fault.sense().ascq());
    } else if (field->number() == v1::Fault::kStatusFieldNumber) {
      value = absl::StrFormat("0x%02x", fault.status());
    } else if (field->message_type() != nullptr) {
      value = text::FormatDuration(
          dynamic_cast<const google::protobuf::Duration&>(in.GetMessage(fault, field)));
    } else if (field->enum_type() != nullptr) {
      value = text::EnumWord(field->enum_type(), in.GetEnumValue(fault, field));
    } else if (field->type() == google::protobuf::FieldDescriptor::TYPE_STRING) {
      value = absl::StrCat("\"", absl::Utf8SafeCEscape(in.GetString(fault, field)), "\"");
    } else if (field->type() != google::protobuf::FieldDescriptor::TYPE_BOOL) {
      google::protobuf::TextFormat::PrintFieldValueToString(fault, field, -1, &value);
    }
    flags.push_back(absl::StrCat("--", option.name, value.empty() ? "" : " ", value));
  }
  return absl::StrJoin(flags, " ");
}

void PrintFaults(const v1::ListFaultsResponse& listed) {
  Table rows = {{"ID", "KIND", "HITS", "SETTINGS"}};
  for (const v1::Fault& it : listed.faults())
    rows.push_back({absl::StrCat(it.id()), text::Word(it.kind()),
                    absl::StrCat(it.hits(), it.spent() ? " (spent)" : ""), SettingsOf(it)});
  PrintTable(rows);
}

std::string Hits(const v1::Fault& fault) {
  return absl::StrCat(fault.hits(), fault.hits() == 1 ? " hit" : " hits");
}
void PrintAdded(const v1::Fault& fault) { PrintLine(absl::StrCat("Added fault ", fault.id())); }
void PrintHit(const v1::Fault& fault) {
  PrintLine(absl::StrCat("Fault ", fault.id(), " has had ", Hits(fault)));
}
void PrintRemoved(const v1::Fault& fault) {
  PrintLine(absl::StrCat("Removed fault ", fault.id(), " after ", Hits(fault)));
}

void PrintCleared(const v1::ListFaultsResponse& listed) {
  for (const v1::Fault& fault : listed.faults()) PrintRemoved(fault);
}

absl::Status Add(Invocation& call) {
  if (!call.Has("--file") && !call.Has("--bytes")) return Send(PrintAdded)(call);
  auto& request = call.request<v1::AddFaultRequest>();
  DISKFARM_ASSIGN_OR_RETURN(const auto file,
                            guest::FileRange::Parse(call.Value("--file"), call.Value("--bytes")));
  DISKFARM_ASSIGN_OR_RETURN(const Disk disk, Disk::Open(call.client, request.disk()));
  DISKFARM_RETURN_IF_ERROR(
      guest::MatchFile(guest::RunToolHere, disk, file, *request.mutable_fault()));
  DISKFARM_RETURN_IF_ERROR(Send(PrintAdded)(call));
  DISKFARM_ASSIGN_OR_RETURN(const std::string warning, guest::EvictFile(guest::RunToolHere, file));
  if (!warning.empty()) PrintNote("diskfarm: " + warning);
  return absl::OkStatus();
}

}  // namespace

std::string DescribeFault(const v1::Fault& fault) {
  const std::string settings = SettingsOf(fault);
  return absl::StrCat(text::Word(fault.kind()), settings.empty() ? "" : " ", settings);
}

void AddFaultCommands(Commands& commands) {
  const Argument id = {"ID", "id", "The fault"};
  static const std::string kinds = text::EnumWords(v1::FaultKind_descriptor());
  const Argument kind = {"KIND", "fault.kind", kinds};
  const Argument file = {"--file", "", "In a guest of diskfarm run: match this file's blocks",
                         Argument::Kind::kValue};
  const Argument bytes = {"--bytes", "", "Only these bytes of the file, such as 4096-8191 or 1MiB-",
                          Argument::Kind::kValue};
  commands.insert(
      commands.end(),
      {
          {"fault add", "Add a fault", "db sense --op read --lba 100-107 --sense 03/11/00",
           Fills<v1::AddFaultRequest>(),
           WithOptions({DiskArgument(), kind, file, bytes}, "fault", text::FaultOptions()), Add},
          {"fault list",
           "List a disk's faults with their hits",
           "db",
           Fills<v1::ListFaultsRequest>(),
           {DiskArgument()},
           Send(PrintFaults)},
          {"fault wait",
           "Wait until a fault has hit",
           "db 1 --hits 3",
           Fills<v1::WaitForFaultRequest>(),
           {DiskArgument(), id, {"--hits", "hits", "How often in all (1)"}},
           Send(PrintHit)},
          {"fault remove",
           "Remove a fault, and let go of what it holds",
           "db 1",
           Fills<v1::RemoveFaultRequest>(),
           {DiskArgument(), id},
           Send(PrintRemoved)},
          {"fault clear",
           "Remove all of a disk's faults",
           "db",
           Fills<v1::ClearFaultsRequest>(),
           {DiskArgument()},
           Send(PrintCleared)},
      });
}

}  // namespace diskfarm::cli
