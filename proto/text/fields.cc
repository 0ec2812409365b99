#include "proto/text/fields.h"

#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "base/files.h"
#include "base/status_macros.h"
#include "diskfarm/v1/faults.pb.h"
#include "proto/names.h"
#include "proto/text/values.h"

namespace diskfarm::text {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

absl::Status Bad(absl::string_view text, absl::string_view problem) {
  return absl::InvalidArgumentError(absl::StrCat(Quoted(text), " ", problem));
}

// "100", "100-107" or "100..107".
absl::Status SetRange(v1::BlockRange& range, absl::string_view text) {
  const std::vector<std::string> ends =
      absl::StrSplit(absl::StrReplaceAll(text, {{"..", "-"}, {"\u2013", "-"}}), '-');
  const absl::StatusOr<uint64_t> first = ParseNumber(ends.front());
  const absl::StatusOr<uint64_t> last = ParseNumber(ends.back());
  if (ends.size() > 2 || !first.ok() || !last.ok())
    return Bad(text, "is not a block or a range such as 100-107");
  range.set_first(*first);
  range.set_last(*last);
  return absl::OkStatus();
}

// "03/11/00", "29/00" without a key, or a name that the server looks up.
absl::Status SetSense(v1::Sense& sense, absl::string_view text) {
  absl::StatusOr<std::string> code = ParseHex(absl::StrReplaceAll(text, {{"/", " "}}));
  if (!code.ok() && text.find_first_of("0123456789") != 0) return SetField(sense, "name", text);
  if (code.ok() && code->size() == 2) code->insert(0, 1, '\x06');
  if (!code.ok() || code->size() != 3)
    return Bad(text, "is not KEY/ASC/ASCQ in hexadecimal, such as 03/11/00");
  sense.set_key(static_cast<uint8_t>((*code)[0]));
  sense.set_asc(static_cast<uint8_t>((*code)[1]));
  sense.set_ascq(static_cast<uint8_t>((*code)[2]));
  return absl::OkStatus();
}

absl::Status SetMessage(Message& message, absl::string_view text) {
  if (auto* range = dynamic_cast<v1::BlockRange*>(&message)) return SetRange(*range, text);
  if (auto* sense = dynamic_cast<v1::Sense*>(&message)) return SetSense(*sense, text);
  if (auto* duration = dynamic_cast<google::protobuf::Duration*>(&message)) {
    DISKFARM_ASSIGN_OR_RETURN(const auto parsed, ParseDuration(text));
    *duration = ToProto(parsed);
    return absl::OkStatus();
  }
  const std::vector<absl::string_view> entry = absl::StrSplit(text, '=');  // Of a map.
  if (entry.size() != 2) return Bad(text, "is not FIELD=VALUE");
  DISKFARM_RETURN_IF_ERROR(SetField(message, "key", absl::StripAsciiWhitespace(entry[0])));
  // The manuals print these fields in binary, as "01b".
  const absl::string_view value = absl::StripAsciiWhitespace(entry[1]);
  const bool is_binary = value.size() > 1 && value.size() <= 17 && value.back() == 'b' &&
                         value.find_first_not_of("01") == value.size() - 1;
  return SetField(
      message, "value",
      is_binary ? absl::StrCat(std::stoul(std::string(value), nullptr, 2)) : std::string(value));
}

absl::Status SetNumber(Message& message, const FieldDescriptor* field, absl::string_view text) {
  const bool is_narrow = field->cpp_type() == FieldDescriptor::CPPTYPE_UINT32;
  const absl::string_view name = field->name();
  const bool is_size = absl::StrContains(name, "bytes") || absl::EndsWith(name, "block_size") ||
                       name == "data_in_length";
  DISKFARM_ASSIGN_OR_RETURN(const uint64_t value, is_size ? ParseSize(text) : ParseNumber(text));
  const google::protobuf::Reflection& fields = *message.GetReflection();
  if (!is_narrow) {
    fields.SetUInt64(&message, field, value);
  } else if (value > UINT32_MAX) {
    return Bad(text, "is too large");
  } else if (field->is_repeated()) {
    fields.AddUInt32(&message, field, value);
  } else {
    fields.SetUInt32(&message, field, value);
  }
  return absl::OkStatus();
}

absl::Status SetOne(Message& message, const FieldDescriptor* field, absl::string_view text) {
  const google::protobuf::Reflection& fields = *message.GetReflection();
  switch (field->type()) {
    case FieldDescriptor::TYPE_MESSAGE:
      return SetMessage(field->is_repeated() ? *fields.AddMessage(&message, field)
                                             : *fields.MutableMessage(&message, field),
                        text);
    case FieldDescriptor::TYPE_BOOL: {
      DISKFARM_ASSIGN_OR_RETURN(const bool value, ParseBoolean(text));
      fields.SetBool(&message, field, value);
      break;
    }
    case FieldDescriptor::TYPE_ENUM: {
      DISKFARM_ASSIGN_OR_RETURN(const int value, ParseEnum(field->enum_type(), text));
      fields.SetEnumValue(&message, field, value);
      break;
    }
    case FieldDescriptor::TYPE_DOUBLE: {
      const bool percent = absl::ConsumeSuffix(&text, "%");
      double value = 0;
      if (!absl::SimpleAtod(text, &value)) return Bad(text, "is not a number such as 0.25 or 25%");
      fields.SetDouble(&message, field, percent ? value / 100 : value);
      break;
    }
    case FieldDescriptor::TYPE_BYTES: {
      DISKFARM_ASSIGN_OR_RETURN(std::string value, ParseHex(text));
      fields.SetString(&message, field, std::move(value));
      break;
    }
    case FieldDescriptor::TYPE_STRING:
      if (!IsUtf8(text)) return Bad(text, "is not UTF-8");
      field->is_repeated() ? fields.AddString(&message, field, std::string(text))
                           : fields.SetString(&message, field, std::string(text));
      break;
    default:
      return SetNumber(message, field, text);
  }
  return absl::OkStatus();
}

}  // namespace

const FieldDescriptor* FieldAt(const google::protobuf::Descriptor* type, absl::string_view path) {
  const std::pair<std::string, absl::string_view> steps =
      absl::StrSplit(path, absl::MaxSplits('.', 1));
  const FieldDescriptor* field = type->FindFieldByName(steps.first);
  return steps.second.empty() ? field : FieldAt(field->message_type(), steps.second);
}

absl::Status SetField(Message& message, absl::string_view path, absl::string_view text) {
  const std::pair<std::string, absl::string_view> steps =
      absl::StrSplit(path, absl::MaxSplits('.', 1));
  const FieldDescriptor* field = message.GetDescriptor()->FindFieldByName(steps.first);
  if (!steps.second.empty()) {
    return SetField(*message.GetReflection()->MutableMessage(&message, field), steps.second, text);
  }
  if (!field->is_repeated()) return SetOne(message, field, text);
  for (const absl::string_view item : absl::StrSplit(text, ',', absl::SkipWhitespace())) {
    DISKFARM_RETURN_IF_ERROR(SetOne(message, field, absl::StripAsciiWhitespace(item)));
  }
  return absl::OkStatus();
}

}  // namespace diskfarm::text
