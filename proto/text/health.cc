#include "proto/text/health.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "proto/text/fields.h"
#include "proto/text/values.h"

namespace diskfarm::text {
namespace {

struct HealthValue {
  std::string name;
  const google::protobuf::FieldDescriptor* field;

  bool is_of_plan() const { return field->containing_type() == v1::Ageing::descriptor(); }
};

// The fields of Health, and in place of its plan "ageing" for the lifetime, "ageing-seed" and so
// on.
std::vector<HealthValue> HealthValues() {
  std::vector<HealthValue> values;
  for (const auto* type : {v1::Health::descriptor(), v1::Ageing::descriptor()}) {
    for (int i = 0; i < type->field_count(); ++i) {
      HealthValue value = {absl::StrReplaceAll(type->field(i)->name(), {{"_", "-"}}),
                           type->field(i)};
      if (value.name == "ageing") continue;
      if (value.is_of_plan())
        value.name = value.name == "lifetime" ? "ageing" : "ageing-" + value.name;
      values.push_back(value);
    }
  }
  return values;
}

// Without the unit that people write after such a number.
std::string Plain(const std::string& name, absl::string_view typed) {
  const std::string lower = absl::AsciiStrToLower(typed);
  absl::string_view text = lower;
  if (name == "rotation-rate") {
    return SameWord(text, "flash") || SameWord(text, "ssd")
               ? "1"
               : std::string(absl::StripSuffix(text, "rpm"));
  }
  if (name == "endurance-used") return std::string(absl::StripSuffix(text, "%"));
  if (name == "power-on-hours") return std::string(absl::StripSuffix(text, "h"));
  if (!name.ends_with("temperature")) return std::string(typed);
  return std::string(absl::StripSuffix(absl::StripSuffix(text, "c"), "\u00b0"));
}

absl::Status SetHealthValue(v1::Health& health, absl::string_view name, absl::string_view text) {
  const std::string wanted = absl::StrReplaceAll(FoldWord(name), {{"aging", "ageing"}});
  for (const HealthValue& value : HealthValues()) {
    if (FoldWord(value.name) != wanted) continue;
    const std::string path = absl::StrCat(value.is_of_plan() ? "ageing." : "", value.field->name());
    const absl::Status set = SetField(health, path, Plain(value.name, text));
    return set.ok() ? set
                    : absl::InvalidArgumentError(absl::StrCat(value.name, ": ", set.message()));
  }
  return IsNot(name, "one of " + HealthNames());
}

std::string FormatHealthValue(const google::protobuf::Message& message, const HealthValue& value) {
  using google::protobuf::FieldDescriptor;
  const google::protobuf::Reflection& fields = *message.GetReflection();
  const FieldDescriptor* field = value.field;
  if (field->type() == FieldDescriptor::TYPE_BOOL)
    return fields.GetBool(message, field) ? "yes" : "no";
  if (field->type() == FieldDescriptor::TYPE_STRING) return fields.GetString(message, field);
  if (field->type() == FieldDescriptor::TYPE_MESSAGE) {
    return FormatDuration(
        dynamic_cast<const google::protobuf::Duration&>(fields.GetMessage(message, field)));
  }
  const uint64_t number = fields.GetUInt64(message, field);
  if (value.name == "failure-ascq") return absl::StrCat("0x", absl::Hex(number, absl::kZeroPad2));
  return value.name == "rotation-rate" && number == 1 ? "flash" : absl::StrCat(number);
}

}  // namespace

absl::Status SetHealth(v1::Health& health, absl::string_view values) {
  for (const absl::string_view item : absl::StrSplit(values, ',', absl::SkipWhitespace())) {
    const std::vector<absl::string_view> parts = absl::StrSplit(item, '=');
    if (parts.size() != 2) return IsNot(item, "NAME=VALUE, such as temperature=45");
    absl::Status set = SetHealthValue(health, absl::StripAsciiWhitespace(parts[0]),
                                      absl::StripAsciiWhitespace(parts[1]));
    if (!set.ok()) return set;
  }
  return absl::OkStatus();
}

std::vector<std::pair<std::string, std::string>> FormatHealth(const v1::Health& health) {
  std::vector<std::pair<std::string, std::string>> lines;
  for (const HealthValue& value : HealthValues()) {
    if (value.is_of_plan() && health.has_ageing()) {
      lines.emplace_back(value.name, FormatHealthValue(health.ageing(), value));
    } else if (!value.is_of_plan() && v1::Health::GetReflection()->HasField(health, value.field)) {
      lines.emplace_back(value.name, FormatHealthValue(health, value));
    }
  }
  return lines;
}

std::string HealthNames() {
  return absl::StrJoin(HealthValues(), ", ",
                       [](std::string* out, const HealthValue& it) { out->append(it.name); });
}

}  // namespace diskfarm::text
