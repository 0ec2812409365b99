#include <type_traits>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "base/values.h"
#include "base/yaml_reader.h"
#include "engine/profiles/catalog.h"
#include "engine/profiles/fields.h"

namespace diskfarm::engine {
namespace {

constexpr const char* kBuiltInYaml[] = {
#include "built_in_profiles.inc"
};

constexpr size_t kMaxModePages = 64;

void Read(const YamlValue& value, std::string& text, Bounds bounds) {
  text = value.Text();
  if (text.size() < bounds.min || text.size() > bounds.max ||
      !std::all_of(text.begin(), text.end(), absl::ascii_isprint)) {
    value.Fail(
        absl::StrCat("must be ", bounds.min, " to ", bounds.max, " printable ASCII characters"));
  }
}

void Read(const YamlValue& value, Bytes& bytes, Bounds bounds) {
  bytes = value.Hex();
  if (bytes.size() < bounds.min || bytes.size() > bounds.max) {
    value.Fail(
        absl::StrCat("must be ", bounds.min, " to ", bounds.max, " bytes, not ", bytes.size()));
  }
}

void Read(const YamlValue& value, bool& flag, Bounds /*bounds*/) { flag = value.Boolean(); }

void Read(const YamlValue& value, uint64_t& number, Bounds bounds) {
  number = value.Number(bounds.min, bounds.max);
}

template <typename Enum, typename = std::enable_if_t<std::is_enum_v<Enum>>>
void Read(const YamlValue& value, Enum& choice, Bounds /*bounds*/) {
  std::vector<absl::string_view> words;
  for (const Word<Enum>& word : WordsFor(choice)) {
    if (text::SameWord(word.text, value.Text())) {
      choice = word.value;
      return;
    }
    words.emplace_back(word.text);
  }
  value.Fail(absl::StrCat("\"", value.Text(), "\" is not one of ", absl::StrJoin(words, ", ")));
}

absl::StatusOr<uint64_t> ParseHexNumber(absl::string_view digits, uint64_t max) {
  return text::ParseNumber(absl::StrCat("0x", absl::StripPrefix(digits, "0x")), 0, max);
}

void Read(const YamlValue& value, LogPageId& page, Bounds /*bounds*/) {
  const std::vector<std::string> parts = absl::StrSplit(absl::AsciiStrToLower(value.Text()), '/');
  const absl::StatusOr<uint64_t> code = ParseHexNumber(parts[0], 0x3F);
  const absl::StatusOr<uint64_t> subpage = parts.size() == 2 ? ParseHexNumber(parts[1], 0xFE) : 0;
  if (parts.size() > 2 || !code.ok() || !subpage.ok())
    value.Fail(absl::StrCat("\"", value.Text(), "\" is not a log page such as 0D or 15/01"));
  page = {static_cast<uint8_t>(*code), static_cast<uint8_t>(*subpage)};
}

template <typename Item>
void Read(const YamlValue& value, std::vector<Item>& items, Bounds bounds) {
  items.clear();
  for (const YamlValue& word : value.Words()) {
    Item item{};
    Read(word, item, bounds);
    if (Contains(items, item)) word.Fail(absl::StrCat("\"", word.Text(), "\" is listed twice"));
    items.push_back(item);
  }
}

void Read(const YamlValue& value, OpcodeSet& set, Bounds /*bounds*/) {
  set = {};
  for (const YamlValue& word : value.Words()) {
    const std::string text = absl::AsciiStrToLower(word.Text());
    if (text == "all") set.all = true;
    if (text == "all" || text == "none") continue;
    const std::vector<absl::string_view> parts = absl::StrSplit(text, '/');
    const absl::StatusOr<uint64_t> opcode = ParseHexNumber(parts[0], 0xFF);
    const absl::StatusOr<uint64_t> action =
        parts.size() == 2 ? ParseHexNumber(parts[1], 0xFFFF) : 0;
    if (parts.size() > 2 || !opcode.ok() || !action.ok()) {
      word.Fail(absl::StrCat("\"", word.Text(), "\" is not an opcode such as 28 or A3/0C"));
    }
    set.listed.emplace(*opcode,
                       parts.size() == 2 ? static_cast<int>(*action) : OpcodeSet::kWholeOpcode);
  }
}

// Pads a page with zeros to the length that its header gives.
std::pair<PageId, Bytes> ReadPage(const YamlValue& value) {
  Bytes page = value.Hex();
  const bool has_subpage = !page.empty() && Bit(page[0], 6);
  const size_t header = has_subpage ? 4 : 2;
  if (page.size() < header || (page[0] & 0x3F) == 0x3F ||
      (has_subpage && (page[1] == 0 || page[1] == 0xFF))) {
    value.Fail("must begin with a mode page's header");
  }
  const size_t length = header + LoadBig(page, header / 2, header / 2);
  if (page.size() > length || length > 512) {
    value.Fail("is longer than its header says, or over 512 bytes");
  }
  page.resize(length);
  return {Page(page[0] & 0x3F, has_subpage ? page[1] : 0), page};
}

// Adds pages to those of the base, or replaces them.
void Read(const YamlValue& value, Profile& profile, Bounds /*bounds*/) {
  for (const YamlValue& item : value.Items()) {
    std::optional<std::pair<PageId, Bytes>> defaults;
    std::optional<std::pair<PageId, Bytes>> changeable;
    for (const YamlValue& field : item.Fields()) {
      if (!field.Is("default") && !field.Is("changeable")) {
        field.Fail("a mode page has only the fields default and changeable");
      }
      (field.Is("default") ? defaults : changeable) = ReadPage(field);
    }
    if (!defaults) item.Fail("a mode page needs a default");
    const auto& [id, page] = *defaults;
    if (changeable && (changeable->first != id || changeable->second.size() != page.size())) {
      item.Fail("default and changeable must have the same header");
    }
    Bytes mask = changeable ? changeable->second : Bytes(page.size());
    std::copy_n(page.begin(), PageHeaderBytes(id), mask.begin());
    profile.mode_defaults[id] = page;
    profile.mode_changeable[id] = mask;
    if (profile.mode_defaults.size() > kMaxModePages) item.Fail("a profile has at most 64 pages");
  }
}

// The problem with the field `name` that its own bounds cannot show, or empty.
std::string Inconsistency(const Profile& p, absl::string_view name) {
  if (name == "inquiry_header" && p.inquiry_header[4] < 31) return "byte 4 must be at least 1F";
  if (name == "company_id" && p.company_id.size() % 3 != 0) return "must be 3 bytes, or empty";
  if (name == "block_sizes" && p.block_sizes.empty()) return "must not be empty";
  if (name == "rotation_rate" && !IsRotationRate(p.rotation_rate))
    return "must be 1 for flash, 0 for none, or above 1024";
  if (name == "qerr_values" && Contains(p.qerr_values, 2U)) return "2 is reserved";
  if (name == "persistent_types" &&
      (Contains(p.persistent_types, 2U) || Contains(p.persistent_types, 4U))) {
    return "2 and 4 are obsolete";
  }
  const auto position = [&](Check check) {
    return std::find(p.enable_checks.begin(), p.enable_checks.end(), check);
  };
  constexpr Check kOnArrival[] = {Check::kOverlap, Check::kAllegiance, Check::kBusy,
                                  Check::kQueueFull, Check::kAcaAttribute};
  for (const auto& [check, word] : WordsFor(Check{})) {
    const bool on_arrival = Contains(kOnArrival, check);
    const bool either = check == Check::kUnitAttention || check == Check::kResetAttention;
    const bool optional = check == Check::kOverlap || check == Check::kResetAttention;
    if (name == "arrival_checks" && !either && !(optional && on_arrival) &&
        Contains(p.arrival_checks, check) != on_arrival) {
      return absl::StrCat(on_arrival ? "must have " : "cannot have ", word);
    }
    if (name == "enable_checks" && !(optional && !on_arrival) &&
        Contains(p.enable_checks, check) == on_arrival) {
      return absl::StrCat(on_arrival ? "cannot have " : "must have ", word);
    }
  }
  if (name == "enable_checks" && position(Check::kCdbFields) < position(Check::kOpcode)) {
    return "opcode must come before cdb-fields";
  }
  return "";
}

using Profiles = std::vector<std::shared_ptr<const Profile>>;

absl::StatusOr<std::shared_ptr<const Profile>> Find(const Profiles& known, absl::string_view name) {
  std::vector<std::string> names;
  for (const auto& profile : known) {
    if (text::SameWord(profile->name, name)) return profile;
    names.push_back(profile->name);
  }
  return absl::NotFoundError(absl::StrCat(
      "there is no profile \"", name, "\"; the built-in ones are ", absl::StrJoin(names, ", ")));
}

Profile ReadDocument(const YamlValue& document, const Profiles& bases) {
  const std::vector<YamlValue> fields = document.Fields();
  Profile profile = bases.empty() ? Profile() : *bases[0];
  for (const YamlValue& field : fields) {
    if (!field.Is("base")) continue;
    const auto base = Find(bases, field.Text());
    if (!base.ok()) field.Fail(base.status().message());
    profile = **base;
  }
  profile.description = absl::StrCat("Based on ", profile.name);
  profile.name = "custom";
  for (const YamlValue& field : fields) {
    bool known = field.Is("base");
    ForEachField(profile, [&](const char* name, auto& member, Bounds bounds) {
      if (!field.Is(name)) return;
      known = true;
      Read(field, member, bounds);
      if (const std::string problem = Inconsistency(profile, name); !problem.empty()) {
        field.Fail(problem);
      }
    });
    if (!known)
      field.Fail("is not a field of a profile; `diskfarm profile show generic` lists them");
  }
  return profile;
}

absl::StatusOr<std::shared_ptr<const Profile>> Parse(absl::string_view yaml,
                                                     const Profiles& bases) {
  std::shared_ptr<const Profile> profile;
  const absl::Status status = ReadYaml(yaml, [&](const YamlValue& document) {
    if (profile) document.Fail("a profile is one document, and this is a second");
    profile = std::make_shared<const Profile>(ReadDocument(document, bases));
  });
  if (!status.ok()) return status;
  if (!profile) return absl::InvalidArgumentError("the profile is empty");
  return profile;
}

}  // namespace

const Profiles& BuiltInProfiles() {
  static const Profiles profiles = [] {
    Profiles parsed;
    for (const char* yaml : kBuiltInYaml) parsed.push_back(Parse(yaml, parsed).value());
    return parsed;
  }();
  return profiles;
}

absl::StatusOr<std::shared_ptr<const Profile>> FindProfile(absl::string_view name) {
  return Find(BuiltInProfiles(), name);
}

absl::StatusOr<std::shared_ptr<const Profile>> ParseProfile(absl::string_view yaml) {
  return Parse(yaml, BuiltInProfiles());
}

}  // namespace diskfarm::engine
