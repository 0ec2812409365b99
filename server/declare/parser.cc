#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/files.h"
#include "base/values.h"
#include "base/yaml_reader.h"
#include "proto/names.h"
#include "proto/text/fields.h"
#include "proto/text/options.h"
#include "server/declare/declaration.h"

namespace diskfarm::server {
namespace {

// Aliases let a small file stand for a large one.
constexpr size_t kMaxItems = 100'000;
constexpr size_t kMaxBytes = 16 << 20;

class Tally {
 public:
  void Count(const YamlValue& item, const google::protobuf::Message& settings) {
    if (++items_ > kMaxItems) item.Fail("a file declares at most 100000 disks and faults");
    if ((bytes_ += settings.ByteSizeLong()) > kMaxBytes)
      item.Fail("with its aliases written out, a file declares at most 16 MiB of settings");
  }

 private:
  size_t items_ = 0;
  size_t bytes_ = 0;
};

void Check(const YamlValue& field, const absl::Status& status) {
  if (!status.ok()) field.Fail(status.message());
}

// A list or a mapping in the form that its flag takes.
std::string FlatText(const YamlValue& field) {
  std::vector<std::string> parts;
  if (field.IsMapping()) {
    for (const YamlValue& entry : field.Fields())
      parts.push_back(absl::StrCat(entry.field(), "=", entry.Text()));
  } else if (field.IsList()) {
    for (const YamlValue& item : field.Items()) parts.push_back(item.Text());
  } else {
    return field.Text();
  }
  return absl::StrJoin(parts, ",");
}

void SetOption(absl::Span<const text::Option> options, const YamlValue& field,
               google::protobuf::Message& message, absl::string_view others) {
  std::string known(others);
  for (const text::Option& option : options) {
    if (field.Is(option.name)) return Check(field, option.Set(message, FlatText(field)));
    absl::StrAppend(&known, ", ", option.name);
  }
  field.Fail(absl::StrCat("is not one of ", known));
}

DeclaredFault ReadFault(const YamlValue& item) {
  DeclaredFault declared = {item.line()};
  for (const YamlValue& field : item.Fields()) {
    if (field.Is("kind")) {
      Check(field, text::SetField(declared.fault, "kind", field.Text()));
    } else {
      SetOption(text::FaultOptions(), field, declared.fault, "kind");
    }
  }
  return declared;
}

DeclaredDisk ReadDisk(const YamlValue& item, Tally& tally) {
  DeclaredDisk disk = {item.line()};
  for (const YamlValue& field : item.Fields()) {
    disk.lines[text::FoldWord(field.field())] = field.line();
    if (field.Is("name")) {
      disk.id = field.Text();
      if (const absl::Status status = CheckId("", disk.id); !status.ok())
        field.Fail(status.message().substr(2));
    } else if (field.Is("faults")) {
      for (const YamlValue& fault : field.Items()) {
        disk.faults.push_back(ReadFault(fault));
        tally.Count(fault, disk.faults.back().fault);
      }
    } else if (field.Is("profile-yaml")) {
      Check(field, text::SetField(disk.settings, "profile_yaml", field.Text()));
    } else {
      SetOption(text::DiskOptions(), field, disk.settings, "name, faults, profile-yaml");
    }
  }
  if (disk.id.empty()) item.Fail("a disk needs a name");
  if (disk.lines.contains("ports") && disk.lines.contains("portgroups"))
    item.Fail("a disk takes either ports or port-groups");
  tally.Count(item, disk.settings);
  return disk;
}

}  // namespace

absl::StatusOr<std::vector<DeclaredDisk>> ParseDeclaration(absl::string_view saved) {
  std::vector<DeclaredDisk> disks;
  Tally tally;
  const absl::Status status = ReadYaml(text::AsUtf8(saved), [&](const YamlValue& document) {
    const size_t first = disks.size();
    std::string space;
    for (const YamlValue& field : document.Fields()) {
      if (field.Is("namespace")) {
        const absl::StatusOr<std::string> parsed = ParseNamespace(field.Text());
        if (!parsed.ok()) field.Fail(parsed.status().message().substr(sizeof "namespace:"));
        space = *parsed;
      } else if (field.Is("disks")) {
        for (const YamlValue& item : field.Items()) disks.push_back(ReadDisk(item, tally));
      } else {
        field.Fail("is not one of namespace, disks");
      }
    }
    for (size_t i = first; i < disks.size(); ++i) disks[i].space = space;
  });
  if (!status.ok()) return status;
  return disks;
}

}  // namespace diskfarm::server
