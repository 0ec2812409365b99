#include "json.h"

#include <iostream>
#include <set>

#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "diskfarm/disk.h"
#include "output.h"
#include "proto/text/values.h"

namespace diskfarm::cli {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

Json ToJson(const Message& message);

double Seconds(const google::protobuf::Duration& duration) {
  return static_cast<double>(duration.seconds()) + duration.nanos() / 1e9;
}

// `index` is negative for a field that is not repeated.
Json ValueOf(const Message& message, const FieldDescriptor* field, int index) {
  const google::protobuf::Reflection& in = *message.GetReflection();
  const bool one = index < 0;
  switch (field->type()) {
    case FieldDescriptor::TYPE_MESSAGE:
      return ToJson(one ? in.GetMessage(message, field)
                        : in.GetRepeatedMessage(message, field, index));
    case FieldDescriptor::TYPE_STRING:
      return one ? in.GetString(message, field) : in.GetRepeatedString(message, field, index);
    case FieldDescriptor::TYPE_UINT32:
      return one ? in.GetUInt32(message, field) : in.GetRepeatedUInt32(message, field, index);
    case FieldDescriptor::TYPE_BYTES:
      return absl::BytesToHexString(in.GetString(message, field));
    case FieldDescriptor::TYPE_BOOL:
      return in.GetBool(message, field);
    case FieldDescriptor::TYPE_DOUBLE:
      return in.GetDouble(message, field);
    case FieldDescriptor::TYPE_SINT64:
      return in.GetInt64(message, field);
    case FieldDescriptor::TYPE_ENUM: {
      const std::string word = text::EnumWord(field->enum_type(), in.GetEnumValue(message, field));
      return word.empty() ? Json() : Json(word);
    }
    default:
      return in.GetUInt64(message, field);
  }
}

Json FieldToJson(const Message& message, const FieldDescriptor* field) {
  const google::protobuf::Reflection& in = *message.GetReflection();
  if (!field->is_repeated())
    return field->has_presence() && !in.HasField(message, field) ? Json()
                                                                 : ValueOf(message, field, -1);
  Json items = Json::array();
  std::map<std::string, Json> entries;
  for (int i = 0; i < in.FieldSize(message, field); ++i) {
    Json item = ValueOf(message, field, i);
    if (field->is_map()) entries[item["key"]] = item["value"];
    items.push_back(std::move(item));
  }
  return field->is_map() ? Json(entries) : items;
}

Json ToJson(const Message& message) {
  if (const auto* duration = dynamic_cast<const google::protobuf::Duration*>(&message))
    return Seconds(*duration);
  Json object = Json::object();
  const google::protobuf::Descriptor& type = *message.GetDescriptor();
  for (int i = 0; i < type.field_count(); ++i) {
    const std::string name(type.field(i)->name());
    Json& value = object[name] = FieldToJson(message, type.field(i));
    // Resources go by the names that the CLI takes.
    if ((name != "name" && name != "disk") || !value.is_string()) continue;
    const std::vector<std::string> parts = absl::StrSplit(value.get<std::string>(), '/');
    if (parts[0] != "namespaces" || parts.size() < 2) continue;
    value = parts.back();
    if (parts.size() > 2) object["namespace"] = parts[1];
  }
  return object;
}

void Print(const Json& json) { std::cout << JsonLine(json); }

}  // namespace

Json MessageToJson(const Message& message) { return ToJson(message); }

std::string JsonLine(const Json& json) {
  return json.dump(-1, ' ', true, Json::error_handler_t::replace) + "\n";
}

void PrintJson(const Message& message) {
  const google::protobuf::Descriptor& type = *message.GetDescriptor();
  Print(absl::StartsWith(type.name(), "List") ? FieldToJson(message, type.field(0))
                                              : ToJson(message));
}

void PrintJsonArray(const Message& message, const std::string& field) {
  Print(FieldToJson(message, message.GetDescriptor()->FindFieldByName(field)));
}

Json ResultToJson(const v1::CommandResult& result) {
  Json object = ToJson(result);
  object["decoded_sense"] = Json(object["sense"]);
  object["sense"] = Json(object["raw_sense"]);
  object.erase("raw_sense");
  object["sense_key"] = result.sense().key();
  object["asc"] = result.sense().asc();
  object["ascq"] = result.sense().ascq();
  return object;
}

void PrintJson(const v1::CommandResult& result) { Print(ResultToJson(result)); }

std::string Timeline(const v1::Trace& trace) {
  Json events = Json::array();
  std::map<std::string, size_t> lanes;
  std::set<uint64_t> open_tasks;
  for (const v1::Event& event : trace.events()) {
    const std::string lane =
        event.initiator().empty()
            ? "disk"
            : event.initiator() + (event.port() > 1 ? " port " + std::to_string(event.port()) : "");
    const auto [found, is_new] = lanes.emplace(lane, lanes.size() + 1);
    if (is_new)
      events.push_back({{"ph", "M"},
                        {"name", "process_name"},
                        {"pid", found->second},
                        {"args", {{"name", lane}}}});
    Json entry = {{"name", event.what().empty() ? event.detail() : event.what()},
                  {"cat", "scsi"},
                  {"ts", Seconds(event.time()) * 1e6},
                  {"pid", found->second},
                  {"tid", found->second},
                  {"args", {{text::Word(event.kind()), Describe(event)}}}};
    const bool begins =
        event.kind() == v1::EVENT_KIND_ARRIVED && open_tasks.insert(event.task()).second;
    const bool ends =
        (event.kind() == v1::EVENT_KIND_FINISHED || event.kind() == v1::EVENT_KIND_ABORTED) &&
        open_tasks.erase(event.task()) > 0;
    entry["ph"] = begins ? "b"
                  : ends ? "e"
                         : "i";  // Commands overlap, so they are asynchronous slices.
    if (begins || ends) entry["id"] = event.task();
    events.push_back(std::move(entry));
  }
  return JsonLine({{"traceEvents", events}});
}

}  // namespace diskfarm::cli
