#include "proto/text/values.h"

#include <algorithm>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "absl/time/time.h"

namespace diskfarm::text {
namespace {

// The words of a row name one thing. Each enum has one of them, and takes them all.
constexpr const char* kSynonyms[] = {
    "logical-unit lu-reset logical-unit-reset lun-reset",
    "target target-reset",
    "hard hard-reset",
    "power-on power-on-reset",
    "nexus-reset i-t-nexus-reset",
    "query-async-event query-asynchronous-event",
    "flush synchronize-cache",
    "optimized active-optimized",
    "non-optimized active-non-optimized",
};

bool Means(absl::string_view typed, absl::string_view word) {
  for (const char* row : kSynonyms) {
    const std::vector<absl::string_view> words = absl::StrSplit(row, ' ');
    if (std::find(words.begin(), words.end(), word) == words.end()) continue;
    return std::any_of(words.begin(), words.end(),
                       [&](absl::string_view it) { return SameWord(it, typed); });
  }
  return SameWord(word, typed);
}

}  // namespace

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
    if (Means(text, EnumWord(type, number)) || SameWord(type->value(i)->name(), text))
      return number;
  }
  return IsNot(text, absl::StrCat("one of ", EnumWords(type)));
}

}  // namespace diskfarm::text
