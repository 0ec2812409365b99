#include "server/codec/fault_kinds.h"

#include "absl/strings/str_cat.h"
#include "engine/faults/all_kinds.h"
#include "server/codec/fault_settings.h"

namespace diskfarm::server {
namespace {

// The fields from this one on are settings of a kind.
constexpr int kFirstKindField = v1::Fault::kSenseFieldNumber;

// A row for each kind: its name in the API, and the field that holds each of its members.
const std::vector<KindRow>& KindRows() {
  using namespace engine;  // NOLINT(google-build-using-namespace): this names every kind.
  // clang-format off
  static const std::vector<KindRow> rows = {
    Row<SenseFault>(v1::FAULT_KIND_SENSE, Needed("sense", &SenseFault::code, "03/11/00"), Setting("deferred", &SenseFault::deferred)),
    Row<StatusFault>(v1::FAULT_KIND_STATUS, Needed("status", &StatusFault::status, "busy")),
    Row<DelayFault>(v1::FAULT_KIND_DELAY, Setting("delay", &DelayFault::length), UnlessZero("jitter", &DelayFault::jitter)),
    Row<HoldFault>(v1::FAULT_KIND_HOLD, Setting("after", &HoldFault::after)),
    Row<BadBlocksFault>(v1::FAULT_KIND_BAD_BLOCKS, Setting("heal", &BadBlocksFault::heals), Setting("recoverable", &BadBlocksFault::recoverable)),
    Row<CorruptFault>(v1::FAULT_KIND_CORRUPT, Setting("bits", &CorruptFault::bits), Setting("stored", &CorruptFault::stored)),
    Row<LostWriteFault>(v1::FAULT_KIND_LOST_WRITE),
    Row<MisdirectedWriteFault>(v1::FAULT_KIND_MISDIRECTED_WRITE, Setting("to_lba", &MisdirectedWriteFault::to)),
    Row<TornWriteFault>(v1::FAULT_KIND_TORN_WRITE, Setting("blocks", &TornWriteFault::blocks)),
    Row<IgnoreFlushFault>(v1::FAULT_KIND_IGNORE_FLUSH),
    Row<DropFault>(v1::FAULT_KIND_DROP),
    Row<ThrottleFault>(v1::FAULT_KIND_THROTTLE, Setting("iops", &ThrottleFault::iops), Setting("bytes_per_second", &ThrottleFault::bytes_per_second)),
    Row<NoSpaceFault>(v1::FAULT_KIND_NO_SPACE),
    Row<OverrideFault>(v1::FAULT_KIND_OVERRIDE, Setting("data", &OverrideFault::data)),
    Row<TmfFault>(v1::FAULT_KIND_TMF, Setting("function", &TmfFault::function), Setting("hang", &TmfFault::hangs)),
    Row<DisconnectFault>(v1::FAULT_KIND_DISCONNECT),
    Row<PowerCutFault>(v1::FAULT_KIND_POWER_CUT, Setting("keep", &PowerCutFault::keep), Setting("tear", &PowerCutFault::tears), Setting("stay_off", &PowerCutFault::stays_off)),
    Row<MisdirectedReadFault>(v1::FAULT_KIND_MISDIRECTED_READ, Setting("from_lba", &MisdirectedReadFault::from)),
    Row<ShortReadFault>(v1::FAULT_KIND_SHORT_READ, Setting("blocks", &ShortReadFault::blocks)),
  };
  // clang-format on
  return rows;
}

absl::Status CheckOwnFields(const v1::Fault& fault, const KindRow& row) {
  std::vector<const google::protobuf::FieldDescriptor*> given;
  v1::Fault::GetReflection()->ListFields(fault, &given);
  for (const auto* field : given) {
    if (field->number() >= kFirstKindField && !Contains(row.fields, field))
      return BadField(field->name(), absl::StrCat("is not a setting of a ", row.name, " fault"));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<engine::FaultKind> ReadKind(const v1::Fault& fault) {
  for (const KindRow& row : KindRows()) {
    if (row.api != fault.kind()) continue;
    DISKFARM_ASSIGN_OR_RETURN(engine::FaultKind kind, row.read(fault));
    DISKFARM_RETURN_IF_ERROR(CheckOwnFields(fault, row));
    // A sense that a result has given says by itself whether it is deferred.
    if (auto* sense = kind.As<engine::SenseFault>()) sense->deferred |= fault.sense().deferred();
    return kind;
  }
  return BadField("kind", "is needed");
}

void WriteKind(const engine::FaultKind& kind, v1::Fault& fault) {
  const auto row = std::find_if(KindRows().begin(), KindRows().end(),
                                [&](const KindRow& it) { return it.name == kind.name(); });
  Require(row != KindRows().end(), "each kind of fault has a row");
  fault.set_kind(row->api);
  row->write(kind, fault);
}

}  // namespace diskfarm::server
