#include "clients/view/host/saved_file.h"

#include <cmath>
#include <deque>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "base/files.h"
#include "base/status_macros.h"
#include "clients/explore/result/report.h"
#include "clients/view/host/exploration.h"
#include "proto/text/values.h"

namespace diskfarm::view {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;
using nlohmann::json;

constexpr size_t kMaxEventDepth = 10;

absl::Status FillFromJson(Message& message, const json& object);

absl::StatusOr<uint64_t> NumberOf(const json& value, uint64_t most) {
  if (value.is_number_unsigned() && value.get<uint64_t>() <= most) return value.get<uint64_t>();
  // Tools that count in floating point, such as jq, round the tags that the farm has chosen.
  const double rounded = value.is_number_float() ? value.get<double>() : -1;
  if (rounded >= 0 && rounded == std::floor(rounded) && rounded < static_cast<double>(most))
    return static_cast<uint64_t>(rounded);
  return absl::InvalidArgumentError("is not a whole number in its range");
}

// The inverse of the CLI's JSON, for the types that an event has. It throws on a wrong type.
absl::Status SetFromJson(Message& message, const FieldDescriptor& field, const json& value) {
  const google::protobuf::Reflection& in = *message.GetReflection();
  if (field.message_type() == google::protobuf::Duration::descriptor()) {
    const std::chrono::duration<double> seconds(value.get<double>());
    if (seconds.count() < 0 || seconds > std::chrono::nanoseconds::max() / 2)
      return absl::InvalidArgumentError("is out of range");
    in.MutableMessage(&message, &field)
        ->CopyFrom(text::ToProto(std::chrono::round<std::chrono::nanoseconds>(seconds)));
  } else if (field.message_type() != nullptr) {
    return FillFromJson(*in.MutableMessage(&message, &field), value);
  } else if (field.enum_type() != nullptr) {
    DISKFARM_ASSIGN_OR_RETURN(const int number,
                              text::ParseEnum(field.enum_type(), value.get<std::string>()));
    in.SetEnumValue(&message, &field, number);
  } else if (field.type() == FieldDescriptor::TYPE_BYTES) {
    const auto hex = value.get<std::string>();
    DISKFARM_ASSIGN_OR_RETURN(std::string bytes, hex.empty() ? hex : text::ParseHex(hex));
    in.SetString(&message, &field, std::move(bytes));
  } else if (field.type() == FieldDescriptor::TYPE_STRING) {
    in.SetString(&message, &field, value.get<std::string>());
  } else if (field.type() == FieldDescriptor::TYPE_BOOL) {
    in.SetBool(&message, &field, value.get<bool>());
  } else if (field.type() == FieldDescriptor::TYPE_UINT32) {
    DISKFARM_ASSIGN_OR_RETURN(const uint64_t number, NumberOf(value, UINT32_MAX));
    in.SetUInt32(&message, &field, number);
  } else {
    DISKFARM_ASSIGN_OR_RETURN(const uint64_t number, NumberOf(value, UINT64_MAX));
    in.SetUInt64(&message, &field, number);
  }
  return absl::OkStatus();
}

// It passes over the fields of a later release.
absl::Status FillFromJson(Message& message, const json& object) {
  if (!object.is_object()) return absl::InvalidArgumentError("is not an object");
  for (const auto& [name, value] : object.items()) {
    const FieldDescriptor* const field = message.GetDescriptor()->FindFieldByName(name);
    if (field == nullptr || value.is_null()) continue;
    absl::Status status;
    try {
      status = SetFromJson(message, *field, value);
    } catch (const json::type_error&) {
      status = absl::InvalidArgumentError("has the wrong type");
    }
    if (!status.ok()) return absl::InvalidArgumentError(absl::StrCat(name, ": ", status.message()));
  }
  return absl::OkStatus();
}

// For the trace of a release whose events do not say so.
bool SeemsToFail(const v1::Event& event) {
  constexpr uint32_t kRecoveredError = 1;
  constexpr uint32_t kUnitAttention = 6;
  if (event.kind() != v1::EVENT_KIND_FINISHED) return event.kind() == v1::EVENT_KIND_ABORTED;
  if (event.has_sense())
    return event.sense().key() != kRecoveredError && event.sense().key() != kUnitAttention;
  return event.status() != "GOOD" && event.status() != "CONDITION MET" &&
         !absl::StartsWith(event.status(), "INTERMEDIATE");
}

// Gathers the events of a file, by their disks.
class SavedTrace {
 public:
  absl::Status Add(const json& object) {
    v1::Event event;
    DISKFARM_RETURN_IF_ERROR(FillFromJson(event, object));
    if (event.sequence() == 0 || event.kind() == v1::EVENT_KIND_UNSPECIFIED)
      return absl::InvalidArgumentError("has no \"sequence\" and \"kind\"");
    if (!object.contains("failed")) event.set_failed(SeemsToFail(event));
    const auto named = object.find("disk");
    const std::string disk =
        named != object.end() && named->is_string() ? named->get<std::string>() : "";
    uint64_t& last = last_by_disk_[disk];
    if (last_by_disk_.size() > kMaxSavedDisks)
      return absl::InvalidArgumentError(absl::StrCat("a file can have ", kMaxSavedDisks, " disks"));
    if (event.sequence() <= std::exchange(last, event.sequence()))
      return absl::InvalidArgumentError("is out of order; give each trace a file of its own");
    if (events_.size() == kMaxSavedEvents) events_.pop_front();
    events_.emplace_back(disk, std::move(event));
    return absl::OkStatus();
  }

  bool empty() const { return events_.empty(); }

  // A trace of one disk does not name it.
  void MoveTo(Report& report) {
    std::map<std::string, DiskView*> views;
    for (const auto& [disk, last] : last_by_disk_) {
      DiskView& view = *(views[disk] = report.add_disks());
      view.set_name(disk.empty() ? report.title() : disk);
      view.set_through(last);
    }
    for (auto& [disk, event] : events_) *views[disk]->add_events() = std::move(event);
  }

 private:
  std::map<std::string, uint64_t> last_by_disk_;
  std::deque<std::pair<std::string, v1::Event>> events_;
};

// Where the object that begins at `begin` ends; npos if the text ends first, and `begin` if it
// nests too deeply. One may take several lines, as after jq.
size_t EndOfObject(absl::string_view text, size_t begin) {
  size_t depth = 0;
  bool is_in_string = false;
  for (size_t at = begin; at < text.size() && depth <= kMaxEventDepth; ++at) {
    const char c = text[at];
    if (is_in_string) {
      at += c == '\\' ? 1 : 0;
      is_in_string = c != '"';
    } else if (c == '{' || c == '[') {
      ++depth;
    } else if ((c == '}' || c == ']') && --depth == 0) {
      return at + 1;
    } else {
      is_in_string = c == '"';
    }
  }
  return depth > kMaxEventDepth ? begin : absl::string_view::npos;
}

// Whether it has that key. In a text, the quotes would have backslashes, or no colon would follow.
bool IsOfASearch(absl::string_view content) {
  constexpr absl::string_view kKey = "\"shard_count\"";
  for (size_t at = content.find(kKey); at != absl::string_view::npos;
       at = content.find(kKey, at + 1)) {
    if (absl::StartsWith(absl::StripLeadingAsciiWhitespace(content.substr(at + kKey.size())), ":"))
      return true;
  }
  return false;
}

absl::Status ReadTrace(absl::string_view content, const std::string& path, Report& report) {
  constexpr absl::string_view kBetweenEvents = " \t\r\n,[]";  // Also as one array.
  SavedTrace trace;
  for (size_t at = content.find_first_not_of(kBetweenEvents); at != absl::string_view::npos;) {
    const size_t end = content[at] == '{' ? EndOfObject(content, at) : at;
    const absl::string_view one = content.substr(at, end - at);
    // As when its writer was killed, or has run out of room.
    if (end == absl::string_view::npos && !trace.empty() &&
        !absl::StrContains(absl::StripTrailingAsciiWhitespace(one), '\n')) {
      report.set_warning("The file ends in the middle of an event, so its end is missing.");
      break;
    }
    const json object = end == absl::string_view::npos
                            ? json(json::value_t::discarded)
                            : json::parse(one, nullptr, /*allow_exceptions=*/false);
    const absl::Status added = object.is_discarded()
                                   ? absl::InvalidArgumentError("is not a whole JSON object")
                                   : trace.Add(object);
    if (!added.ok()) {
      return absl::InvalidArgumentError(absl::StrCat(
          path, ":", std::count(content.begin(), content.begin() + at, '\n') + 1, ": ",
          added.message(),
          "; view takes the file of run --trace, or what trace or explore prints with --json"));
    }
    at = content.find_first_not_of(kBetweenEvents, end);
  }
  trace.MoveTo(report);
  return report.disks().empty() ? absl::InvalidArgumentError(path + " has no events")
                                : absl::OkStatus();
}

}  // namespace

absl::StatusOr<Report> ReadSaved(const std::string& path) {
  DISKFARM_ASSIGN_OR_RETURN(std::string content, text::ReadFile(path, kMaxSavedBytes));
  if (absl::StartsWith(content, "<!doctype html>"))
    return absl::InvalidArgumentError(path + " is a report already; open it in a browser");
  content = text::AsUtf8(content);
  Report report;
  report.set_title(path == "-"
                       ? "standard input"
                       : explore::Printable(std::filesystem::path(path).filename().string()));
  if (IsOfASearch(content)) {
    DISKFARM_ASSIGN_OR_RETURN(const explore::Result result, explore::FromJson(content, path));
    *report.mutable_exploration() = DescribeExploration(result);
  } else {
    DISKFARM_RETURN_IF_ERROR(ReadTrace(content, path, report));
  }
  return report;
}

}  // namespace diskfarm::view
