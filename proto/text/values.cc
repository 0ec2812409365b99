#include "proto/text/values.h"

#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "absl/time/time.h"

namespace diskfarm::text {

std::string FormatDuration(const google::protobuf::Duration& duration) {
  return FormatDuration(absl::ToChronoNanoseconds(absl::Seconds(duration.seconds()) +
                                                  absl::Nanoseconds(duration.nanos())));
}

google::protobuf::Duration ToProto(std::chrono::nanoseconds duration) {
  google::protobuf::Duration proto;
  proto.set_seconds(duration.count() / std::nano::den);
  proto.set_nanos(static_cast<int32_t>(duration.count() % std::nano::den));
  return proto;
}

absl::StatusOr<std::chrono::nanoseconds> FromProto(const google::protobuf::Duration& duration,
                                                   absl::string_view field) {
  const std::chrono::seconds seconds(duration.seconds());
  if (duration.seconds() < 0 || duration.nanos() < 0 || seconds > kMaxDuration) {
    return absl::InvalidArgumentError(absl::StrCat(field, ": must be from zero to a year"));
  }
  return seconds + std::chrono::nanoseconds(duration.nanos());
}

std::string EnumWord(const google::protobuf::EnumDescriptor* type, int number) {
  const google::protobuf::EnumValueDescriptor* value = type->FindValueByNumber(number);
  if (number == 0 || value == nullptr) return "";
  const size_t prefix = absl::StripSuffix(type->value(0)->name(), "UNSPECIFIED").size();
  return absl::StrReplaceAll(absl::AsciiStrToLower(value->name().substr(prefix)), {{"_", "-"}});
}

std::string EnumWords(const google::protobuf::EnumDescriptor* type) {
  std::vector<std::string> words;
  for (int i = 1; i < type->value_count(); ++i)
    words.push_back(EnumWord(type, type->value(i)->number()));
  return absl::StrJoin(words, ", ");
}

absl::StatusOr<int> ParseEnum(const google::protobuf::EnumDescriptor* type,
                              absl::string_view text) {
  for (int i = 1; i < type->value_count(); ++i) {
    const int number = type->value(i)->number();
    if (SameWord(EnumWord(type, number), text) || SameWord(type->value(i)->name(), text))
      return number;
  }
  return IsNot(text, absl::StrCat("one of ", EnumWords(type)));
}

}  // namespace diskfarm::text
