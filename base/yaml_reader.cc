#include "base/yaml_reader.h"

#include <yaml-cpp/depthguard.h>
#include <yaml-cpp/eventhandler.h>

#include <set>
#include <sstream>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "base/json_comments.h"
#include "base/values.h"

namespace diskfarm {
namespace {

constexpr absl::string_view kNoBreakSpace = "\u00A0";  // As text copied from a web page has.

// yaml-cpp takes a stray "," or the like for an empty document without moving past it, for ever.
class ProgressCheck : public YAML::EventHandler {
 public:
  void OnDocumentStart(const YAML::Mark& mark) override {
    if (std::exchange(last_start_, mark.pos) == mark.pos) {
      throw YAML::Exception(mark, "there is a stray character, such as a comma");
    }
  }
  void OnDocumentEnd() override {}
  void OnNull(const YAML::Mark&, YAML::anchor_t) override {}
  void OnAlias(const YAML::Mark&, YAML::anchor_t) override {}
  void OnScalar(const YAML::Mark&, const std::string&, YAML::anchor_t,
                const std::string&) override {}
  void OnSequenceStart(const YAML::Mark&, const std::string&, YAML::anchor_t,
                       YAML::EmitterStyle::value) override {}
  void OnSequenceEnd() override {}
  void OnMapStart(const YAML::Mark&, const std::string&, YAML::anchor_t,
                  YAML::EmitterStyle::value) override {}
  void OnMapEnd() override {}

 private:
  int last_start_ = -1;
};

std::vector<YAML::Node> LoadDocuments(const std::string& text) {
  std::istringstream stream(text);
  YAML::Parser parser(stream);
  ProgressCheck check;
  while (parser.HandleNextDocument(check)) {
  }
  return YAML::LoadAll(text);
}

absl::Status ErrorAt(int line_index, absl::string_view problem) {
  return absl::InvalidArgumentError(absl::StrCat("line ", line_index + 1, ": ", problem));
}

constexpr const char* kCommentAdvice =
    "a comment starts with #; only JSON can have // and a /* that */ ends";

// YAML takes a comment of JSON's kind for a part of the key or the value beside it.
bool HasJsonComment(absl::string_view text) {
  const size_t slashes = text.find("//");
  return absl::StrContains(text, "/*") ||
         (slashes != text.npos && (slashes == 0 || text[slashes - 1] != ':'));
}

// The mistakes for which yaml-cpp's own words do not help. Null for any other line.
const char* MistakeIn(absl::string_view line) {
  const absl::string_view rest = absl::StripLeadingAsciiWhitespace(line);
  if (HasJsonComment(rest.substr(0, rest.find('#')))) return kCommentAdvice;
  if (absl::StartsWith(rest, "```")) return "remove the Markdown fence";
  if (absl::StartsWith(line, "\t")) return "YAML is indented with spaces, not tabs";
  return nullptr;
}

// yaml-cpp can notice a mistake one line late.
absl::Status Explain(absl::string_view text, const YAML::ParserException& error) {
  const std::vector<absl::string_view> lines = absl::StrSplit(text, '\n');
  for (int at = error.mark.line; at >= std::max(0, error.mark.line - 1); --at) {
    if (static_cast<size_t>(at) >= lines.size()) continue;
    if (const char* mistake = MistakeIn(lines[at])) {
      return ErrorAt(at, absl::StrCat(mistake, " (", error.msg, ")"));
    }
  }
  return ErrorAt(error.mark.line, error.msg);
}

template <typename T>
T OrFail(const YamlValue& value, absl::StatusOr<T> parsed) {
  if (!parsed.ok()) value.Fail(parsed.status().message());
  return *std::move(parsed);
}

}  // namespace

bool YamlValue::Is(absl::string_view name) const { return text::SameWord(field_, name); }

void YamlValue::Fail(absl::string_view problem) const {
  std::string message = absl::StrCat(field_, field_.empty() ? "" : ": ", problem);
  if (HasJsonComment(field_) || (node_.IsScalar() && HasJsonComment(node_.Scalar())))
    absl::StrAppend(&message, " (", kCommentAdvice, ")");
  throw YAML::Exception(mark_, message);
}

std::string YamlValue::Text() const {
  if (node_.IsNull()) Fail("has no value");
  if (!node_.IsScalar()) Fail("must be a single value, not a list or a mapping");
  return node_.Scalar();
}

bool YamlValue::Boolean() const { return OrFail(*this, text::ParseBoolean(Text())); }

uint64_t YamlValue::Number(uint64_t min, uint64_t max) const {
  return OrFail(*this, text::ParseNumber(Text(), min, max));
}

std::vector<YamlValue> YamlValue::Words() const {
  if (node_.IsSequence()) return Items();
  std::vector<YamlValue> words;
  const std::string text = Text();
  for (absl::string_view word :
       absl::StrSplit(text, absl::ByAnyChar(" ,\t\r\n"), absl::SkipEmpty())) {
    words.emplace_back(YAML::Node(std::string(word)), field_, mark_);
  }
  return words;
}

Bytes YamlValue::Hex() const {
  Bytes bytes;
  for (const YamlValue& word : Words())
    Append(bytes, AsBytes(OrFail(*this, text::ParseHex(word.Text()))));
  return bytes;
}

std::vector<YamlValue> YamlValue::Items() const {
  if (!node_.IsSequence() && !node_.IsNull()) Fail("must be a list");
  std::vector<YamlValue> items;
  for (const YAML::Node& item : node_) items.emplace_back(item, field_, item.Mark());
  return items;
}

std::vector<YamlValue> YamlValue::Fields() const {
  constexpr int kMaxMerged = 100;
  std::vector<YamlValue> fields;
  std::set<std::string> taken;
  std::vector<YamlValue> mappings = {*this};  // The last has precedence.
  for (int merged = 0; !mappings.empty(); ++merged) {
    const YamlValue mapping = mappings.back();
    mappings.pop_back();
    if (merged > kMaxMerged) Fail("merges over 100 mappings");
    if (!mapping.IsMapping()) mapping.Fail("must be a mapping of \"field: value\" lines");
    std::set<std::string> seen;
    for (const auto& entry : mapping.node_) {
      const std::string name = YamlValue(entry.first, field_, entry.first.Mark()).Text();
      const YamlValue field(entry.second, name, entry.first.Mark());
      if (!seen.insert(text::FoldWord(name)).second) field.Fail("is given twice");
      if (name == "<<") {
        const std::vector<YamlValue> items = field.IsList() ? field.Items() : std::vector{field};
        std::copy(items.rbegin(), items.rend(), std::back_inserter(mappings));
      } else if (taken.insert(text::FoldWord(name)).second) {
        fields.push_back(field);
      }
    }
  }
  return fields;
}

absl::Status ReadYaml(absl::string_view text, absl::FunctionRef<void(const YamlValue&)> read) {
  if (text.size() > kMaxYamlBytes) return absl::InvalidArgumentError("the file is over 1 MiB");
  const std::string plain =
      text::WithoutJsonComments(absl::StrReplaceAll(text, {{kNoBreakSpace, " "}}));
  try {
    for (const YAML::Node& document : LoadDocuments(plain)) {
      if (!document.IsNull()) read(YamlValue(document, "", document.Mark()));
    }
  } catch (const YAML::DeepRecursion& error) {
    return ErrorAt(error.mark.line, "is nested too deeply");
  } catch (const YAML::ParserException& error) {
    return Explain(plain, error);
  } catch (const YAML::Exception& error) {
    return ErrorAt(error.mark.line, error.msg);
  }
  return absl::OkStatus();
}

}  // namespace diskfarm
