#include <type_traits>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "engine/profiles/catalog.h"
#include "engine/profiles/fields.h"

namespace diskfarm::engine {
namespace {

std::string Format(const std::string& text) {
  return absl::StrCat("'", absl::StrReplaceAll(text, {{"'", "''"}}), "'");
}

std::string Format(const Bytes& bytes) {
  return Format(absl::StrJoin(bytes, " ", [](std::string* out, uint8_t byte) {
    absl::StrAppendFormat(out, "%02X", byte);
  }));
}

std::string Format(bool flag) { return flag ? "true" : "false"; }

std::string Format(uint64_t number) { return absl::StrCat(number); }

std::string Format(LogPageId page) {
  return Format(page.subpage == 0 ? absl::StrFormat("%02X", page.code)
                                  : absl::StrFormat("%02X/%02X", page.code, page.subpage));
}

template <typename Enum, typename = std::enable_if_t<std::is_enum_v<Enum>>>
std::string Format(Enum choice) {
  return WordFor(choice);
}

template <typename Item>
std::string Format(const std::vector<Item>& items) {
  const auto append = [](std::string* out, Item item) { out->append(Format(item)); };
  return absl::StrCat("[", absl::StrJoin(items, ", ", append), "]");
}

std::string Format(const OpcodeSet& set) {
  if (set.all) return "all";
  if (set.listed.empty()) return "none";
  return Format(absl::StrJoin(set.listed, " ", [](std::string* out, std::pair<uint8_t, int> entry) {
    absl::StrAppendFormat(out, "%02X", entry.first);
    if (entry.second != OpcodeSet::kWholeOpcode) absl::StrAppendFormat(out, "/%02X", entry.second);
  }));
}

std::string Format(const Profile& profile) {
  std::string text;
  for (const auto& [id, page] : profile.mode_defaults) {
    absl::StrAppend(&text, "\n  - default: ", Format(page),
                    "\n    changeable: ", Format(profile.mode_changeable.at(id)));
  }
  return text;
}

}  // namespace

std::string FormatProfile(const Profile& profile) {
  std::string yaml;
  ForEachField(profile, [&](const char* name, const auto& member, Bounds /*bounds*/) {
    const std::string value = Format(member);
    absl::StrAppend(&yaml, name, value[0] == '\n' ? ":" : ": ", value, "\n");
  });
  return yaml;
}

absl::string_view TmfName(TmfFunction function) { return WordFor(function); }

}  // namespace diskfarm::engine
