#include "proto/text/rewording.h"

#include <optional>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "base/values.h"
#include "diskfarm/v1/drives.pb.h"

namespace diskfarm::text {
namespace {

// An error leaves out the start of a path, and may go into a message: for "fault.sense" it has
// "sense" or "sense.key".
bool IsAbout(absl::string_view subject, const Spelling& spelling) {
  const std::string path = "." + spelling.field;
  const absl::string_view whole = subject.substr(0, subject.find('.'));
  return absl::EndsWith(path, absl::StrCat(".", subject)) ||
         absl::EndsWith(path, absl::StrCat(".", whole)) || SameWord(subject, spelling.name);
}

// The settings that have no flag. Any other word may be the user's own, such as a file's name.
bool IsWrittenWithDashes(absl::string_view subject) {
  const google::protobuf::Descriptor* type = absl::ConsumePrefix(&subject, "ageing_")
                                                 ? v1::Ageing::descriptor()
                                                 : v1::Health::descriptor();
  return subject == "profile_yaml" || type->FindFieldByName(std::string(subject)) != nullptr;
}

std::optional<std::string> NameFor(absl::string_view subject,
                                   absl::Span<const Spelling> spellings) {
  if (subject.empty() || subject.find_first_not_of("abcdefghijklmnopqrstuvwxyz_.") != subject.npos)
    return std::nullopt;
  for (const Spelling& spelling : spellings) {
    if (IsAbout(subject, spelling)) return spelling.name;
  }
  if (IsWrittenWithDashes(subject)) return absl::StrReplaceAll(subject, {{"_", "-"}});
  return std::nullopt;
}

// "block_size", "cdb's length" or "iops or bytes_per_second". Nothing for any other words.
std::optional<std::string> RewordSubject(absl::string_view subject,
                                         absl::Span<const Spelling> spellings) {
  const size_t end = std::min(subject.find("'s "), subject.size());
  std::vector<std::string> names;
  for (const absl::string_view field : absl::StrSplit(subject.substr(0, end), " or ")) {
    const std::optional<std::string> name = NameFor(field, spellings);
    if (!name) return std::nullopt;
    names.push_back(*name);
  }
  return absl::StrCat(absl::StrJoin(names, " or "), subject.substr(end));
}

}  // namespace

std::vector<Spelling> SpellingsOf(absl::Span<const Option> options, absl::string_view dashes) {
  std::vector<Spelling> spellings;
  for (const Option& option : options)
    spellings.push_back({option.field, absl::StrCat(dashes, option.name)});
  return spellings;
}

absl::Status Reword(const absl::Status& error, absl::Span<const Spelling> spellings) {
  if (error.ok()) return error;
  std::vector<std::string> parts = absl::StrSplit(error.message(), ": ");
  for (size_t i = 0; i + 1 < parts.size(); ++i) {
    // A second subject is a part of the first, as in "health: grown_defects".
    const auto subject = RewordSubject(parts[i], i == 0 ? spellings : absl::Span<const Spelling>());
    if (!subject) break;
    parts[i] = *subject;
  }
  constexpr std::string_view kBeforeField = " exists with another ";
  if (const size_t at = parts.back().find(kBeforeField); at != std::string::npos) {
    const std::string field = parts.back().substr(at + kBeforeField.size());
    parts.back().replace(at + kBeforeField.size(), field.size(),
                         NameFor(field, spellings).value_or(field));
  }
  return {error.code(), absl::StrJoin(parts, ": ")};
}

}  // namespace diskfarm::text
