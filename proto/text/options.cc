#include "proto/text/options.h"

#include <list>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "base/status_macros.h"
#include "diskfarm/v1/faults.pb.h"
#include "proto/names.h"
#include "proto/text/fields.h"
#include "proto/text/health.h"
#include "proto/text/values.h"

namespace diskfarm::text {
namespace {

using google::protobuf::Message;

absl::Status SetPorts(Message& disk, absl::string_view text) {
  DISKFARM_ASSIGN_OR_RETURN(const uint64_t ports, ParseNumber(text, 0, 16));
  for (uint32_t group = 1; group <= ports; ++group)
    dynamic_cast<v1::Disk&>(disk).add_port_groups(group);
  return absl::OkStatus();
}

absl::Status SetFirstHealth(Message& disk, absl::string_view text) {
  return SetHealth(*dynamic_cast<v1::Disk&>(disk).mutable_health(), text);
}

absl::Status SetOperation(Message& fault, absl::string_view text) {
  if (SetField(fault, "op", text).ok()) return absl::OkStatus();
  const absl::StatusOr<std::string> opcode = ParseHex(text);
  if (!opcode.ok() || opcode->size() != 1) {
    return absl::InvalidArgumentError(
        absl::StrCat(Quoted(text), " is not read, write, flush or an opcode such as 0x28"));
  }
  dynamic_cast<v1::Fault&>(fault).set_opcode(static_cast<uint8_t>(opcode->front()));
  return absl::OkStatus();
}

// "100-107,200-207": the first range has a field of its own.
absl::Status SetBlocks(Message& fault, absl::string_view text) {
  const std::pair<absl::string_view, absl::string_view> ranges =
      absl::StrSplit(text, absl::MaxSplits(',', 1));
  dynamic_cast<v1::Fault&>(fault).clear_more_lba();
  DISKFARM_RETURN_IF_ERROR(SetField(fault, "lba", ranges.first));
  return SetField(fault, "more_lba", ranges.second);
}

// The API takes zero for a number that is not given.
template <const char* kField>
absl::Status SetPositive(Message& fault, absl::string_view text) {
  if (ParseNumber(text).value_or(1) == 0) return absl::InvalidArgumentError("must be at least 1");
  return SetField(fault, kField, text);
}
constexpr char kNth[] = "nth", kCount[] = "count", kBits[] = "bits", kBlocks[] = "blocks";

// Only a unit attention's code can go without its key.
absl::Status SetKeyedSense(Message& fault, absl::string_view text) {
  if (ParseHex(absl::StrReplaceAll(text, {{"/", " "}})).value_or("").size() != 2)
    return SetField(fault, "sense", text);
  return absl::InvalidArgumentError(
      absl::StrCat(Quoted(text), " lacks one of KEY/ASC/ASCQ, such as 03/11/00"));
}

absl::Status SetStatus(Message& fault, absl::string_view text) {
  static constexpr std::pair<const char*, const char*> kStatuses[] = {
      {"good", "0x00"},          {"check-condition", "0x02"},
      {"busy", "0x08"},          {"reservation-conflict", "0x18"},
      {"task-set-full", "0x28"}, {"queue-full", "0x28"},
      {"aca-active", "0x30"},    {"task-aborted", "0x40"}};
  for (const auto& [word, number] : kStatuses) {
    if (SameWord(word, text)) text = number;
  }
  if (SetField(fault, "status", text).ok()) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat(
      Quoted(text),
      " is not busy, task-set-full, reservation-conflict, aca-active or task-aborted"));
}

constexpr Option kDiskOptions[] = {
    {"size", "size_bytes", "Capacity, such as 1GiB; a drive profile has its own"},
    {"profile", "profile", "Drive model; see: diskfarm profile list"},
    {"block-size", "block_size", "Logical block size (512)"},
    {"physical-block-size", "physical_block_size", "4096 over 512 makes a 512e disk"},
    {"write-cache", "write_cache", "Start with WCE=1, so that a power cut can lose writes"},
    {"write-cache-size", "write_cache_bytes", "How much the write cache holds (8MiB)"},
    {"removable", "removable", "The medium can be ejected"},
    {"read-only", "read_only", "Initiators find it write-protected"},
    {"queue-depth", "queue_depth", "Commands that the task set takes (128)"},
    {"mode", "mode", "Saved mode values, such as qerr=1,tas=1"},
    {"target", "target", "Make it a LUN of this target (its own)"},
    {"lun", "lun", "Its LUN (the lowest free)"},
    {"ports", "port_groups", "Number of target ports, each in an ALUA group of its own (1)",
     SetPorts},
    {"port-groups", "port_groups", "The ALUA group of each port, such as 1,1,2"},
    {"failover", "failover", "Who may change ALUA states: implicit, explicit or both (both)"},
    {"vendor", "identity.vendor", "In place of the profile's; \\xNN stands for any byte"},
    {"product", "identity.product", "In place of the profile's"},
    {"revision", "identity.revision", "In place of the profile's"},
    {"serial", "identity.serial", "The serial number (a unique one)"},
    {"wwn", "identity.wwn", "The NAA name, as 16 or 32 hex digits, or none (a unique one)"},
    {"health", "health", "Such as temperature=45,ageing=90d; see: diskfarm health set --help",
     SetFirstHealth},
    {"manual-clock", "manual_clock", "Time passes only by: diskfarm clock advance"},
    {"reorder", "reordering.group",
     "Gather this many SIMPLE commands and start them in a seeded order"},
    {"reorder-seed", "reordering.seed", "The seed of that order (0)"},
    {"reorder-patience", "reordering.patience", "How long the first waits for the others (10ms)"},
};

// A setting of a kind needs a row only for words or a parser of its own.
constexpr Option kFaultOptions[] = {
    {"op", "op", "Match read, write, flush or an opcode such as 0x28", SetOperation},
    {"lba", "lba", "Match a block, a range such as 100-107, or several such as 100-107,200-207",
     SetBlocks},
    {"initiator", "initiator", "Match one initiator"},
    {"port", "port", "Match one target port"},
    {"attribute", "attribute", "Match simple, ordered, head-of-queue, aca or untagged"},
    {"nth", "nth", "Hit the nth match only, or from it on with a count", SetPositive<kNth>},
    {"count", "count", "Hit at most this many commands", SetPositive<kCount>},
    {"probability", "probability", "Hit a match with this chance"},
    {"seed", "seed", "Seed all the fault's chance (0)"},
    {"duration", "duration", "Stop hitting after this long"},
    {"sense", "sense", "sense: KEY/ASC/ASCQ such as 03/11/00, or a name such as write-error",
     SetKeyedSense},
    {"deferred", "deferred", "sense: report it on the initiator's next command"},
    {"status", "status",
     "status: busy, task-set-full, reservation-conflict, aca-active or task-aborted", SetStatus},
    {"delay", "delay", "delay: how long, such as 200ms"},
    {"jitter", "jitter", "delay: up to this much more"},
    {"after", "after", "hold: run the command, and withhold its status"},
    {"heal", "heal", "bad-blocks: a write or REASSIGN BLOCKS mends a block"},
    {"bits", "bits", "corrupt: bits to flip in each command (1)", SetPositive<kBits>},
    {"stored", "stored", "corrupt: flip them in what a write stores"},
    {"blocks", "blocks", nullptr, SetPositive<kBlocks>},
    {"iops", "iops", "throttle: commands a second"},
    {"bytes-per-second", "bytes_per_second", "throttle: such as 10MiB"},
    {"data", "data", "override: the reply, in hexadecimal"},
    {"function", "function", "tmf: such as abort-task (any)"},
    {"hang", "hang", "tmf: hang until the fault is removed, in place of being rejected"},
    {"keep", "keep", "power-cut: none, all or random of the unflushed writes (none)"},
    {"tear", "tear", "power-cut: a write can survive in part"},
};

// The one line above a field of Fault, which compiled descriptors lack.
std::string CommentOn(const google::protobuf::FieldDescriptor& field) {
  constexpr absl::string_view kSource =
#include "faults_proto.inc"
      ;
  const size_t at = kSource.find(absl::StrCat(" ", field.name(), " = ", field.number(), ";"));
  const size_t start = kSource.rfind("// ", at) + 3;
  return std::string(
      absl::StripSuffix(kSource.substr(start, kSource.find('\n', start) - start), "."));
}

}  // namespace

absl::Status Option::Set(Message& message, absl::string_view text) const {
  return set != nullptr ? set(message, text) : SetField(message, field, text);
}

absl::Span<const Option> DiskOptions() { return kDiskOptions; }

absl::Span<const Option> FaultOptions() {
  static std::list<std::string> words;
  static const std::vector<Option> all = [] {
    std::vector<Option> options(std::begin(kFaultOptions), std::end(kFaultOptions));
    for (int i = 0; i < v1::Fault::descriptor()->field_count(); ++i) {
      const google::protobuf::FieldDescriptor& field = *v1::Fault::descriptor()->field(i);
      if (field.number() < v1::Fault::kSenseFieldNumber) continue;
      auto option = std::find_if(options.begin(), options.end(),
                                 [&](const Option& it) { return it.field == field.name(); });
      if (option == options.end()) {
        const std::string& flag =
            words.emplace_back(absl::StrReplaceAll(field.name(), {{"_", "-"}}));
        option = options.insert(option, {flag.c_str(), words.emplace_back(field.name()).c_str()});
      }
      if (option->help == nullptr) option->help = words.emplace_back(CommentOn(field)).c_str();
    }
    return options;
  }();
  return all;
}

}  // namespace diskfarm::text
