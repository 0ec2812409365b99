#include "server/farm/saved_state.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include "absl/strings/str_format.h"
#include "base/require.h"
#include "base/status_macros.h"
#include "catalog.pb.h"
#include "engine/faults/kinds/bad_blocks.h"
#include "server/codec/faults.h"
#include "server/farm/records.h"
#include "server/farm/saved_health.h"

namespace diskfarm::server {
namespace {

void WriteNexus(const engine::NexusName& nexus, uint64_t key, stored::Registration& out) {
  out.set_initiator(nexus.initiator);
  out.set_port(nexus.port);
  out.set_key(key);
}

engine::NexusName ReadNexus(const stored::Registration& stored) {
  return {stored.initiator(), static_cast<uint16_t>(stored.port())};
}

// `start` is the stored clock's reading at `update.start`.
void WriteFaults(const engine::FaultUpdate& update, Duration start,
                 storage::RecordChanges& changes) {
  stored::FaultSetRecord set;
  set.set_last_id(update.last_id);
  set.set_clock_nanoseconds((start + (update.now - update.start)).count());
  changes[kFaultSetRecord] = set.SerializeAsString();
  for (const engine::Fault* fault : update.added) {
    stored::FaultRecord out;
    *out.mutable_fault() = ToProto(*fault, {});
    out.set_declaration(fault->spec.declaration);
    out.set_marked(engine::MarkOf(*fault).has_value());
    out.set_added_nanoseconds((start + (fault->added - update.start)).count());
    changes[RecordName(kFaultRecords, fault->id)] = out.SerializeAsString();
  }
  for (const engine::Fault* fault : update.counted) {
    stored::FaultCountsRecord out;
    out.set_matches(fault->matches);
    out.set_hits(fault->hits);
    out.set_random_state(fault->random.state());
    changes[RecordName(kCountsRecords, fault->id)] = out.SerializeAsString();
  }
  for (const engine::FaultId id : update.removed)
    changes[RecordName(kFaultRecords, id)] = changes[RecordName(kCountsRecords, id)] = std::nullopt;
  for (const auto& [id, runs] : update.healed)
    WriteRuns(RecordName(kHealedRecords, id), runs, changes);
  if (update.declarations == nullptr) return;
  stored::DeclarationsRecord declarations;
  for (const std::string& name : *update.declarations) declarations.add_names(name);
  changes[kDeclarationsRecord] = declarations.SerializeAsString();
}

absl::StatusOr<engine::Fault> ReadStoredFault(const storage::Records& records,
                                              const stored::FaultRecord& stored, Duration clock) {
  const engine::FaultId id = stored.fault().id();
  DISKFARM_ASSIGN_OR_RETURN(engine::FaultSpec spec, ToSpec(stored.fault()));
  spec.declaration = stored.declaration();
  if (auto* bad = spec.kind.As<engine::BadBlocksFault>()) {
    bad->marked = stored.marked();
    DISKFARM_ASSIGN_OR_RETURN(bad->healed, ReadRuns(records, RecordName(kHealedRecords, id)));
  }
  DISKFARM_ASSIGN_OR_RETURN(const auto counts, ParseRecord<stored::FaultCountsRecord>(
                                                   records, RecordName(kCountsRecords, id)));
  return engine::Fault{id,
                       std::move(spec),
                       Instant(stored.added_nanoseconds()) - clock,
                       Random(counts.random_state()),
                       counts.matches(),
                       counts.hits()};
}

absl::Status ReadFaults(const storage::Records& records, LoadedState& loaded) {
  engine::SavedFaults& saved = loaded.state.device.faults;
  DISKFARM_ASSIGN_OR_RETURN(const auto set,
                            ParseRecord<stored::FaultSetRecord>(records, kFaultSetRecord));
  saved.last_id = set.last_id();
  loaded.clock = Duration(set.clock_nanoseconds());
  DISKFARM_ASSIGN_OR_RETURN(const auto faults,
                            ParseFamily<stored::FaultRecord>(records, kFaultRecords));
  for (const stored::FaultRecord& fault : faults) {
    DISKFARM_ASSIGN_OR_RETURN(engine::Fault read, ReadStoredFault(records, fault, loaded.clock));
    saved.faults.push_back(std::move(read));
  }
  DISKFARM_ASSIGN_OR_RETURN(const auto declarations,
                            ParseRecord<stored::DeclarationsRecord>(records, kDeclarationsRecord));
  saved.declarations = {declarations.names().begin(), declarations.names().end()};
  return absl::OkStatus();
}

void WriteErase(const engine::SavedErase& erase, stored::StateRecord& out) {
  out.set_format_corrupt(erase.failure == engine::EraseFailure::kFormatCorrupt);
  out.set_sanitize_failed(erase.failure == engine::EraseFailure::kSanitizeFailed);
  if (!erase.sanitize) return;
  out.mutable_sanitize()->set_pattern(std::string(AsText(erase.sanitize->pattern)));
  out.mutable_sanitize()->set_least_nanoseconds(erase.sanitize->least.count());
}

engine::SavedErase ReadErase(const stored::StateRecord& in) {
  engine::SavedErase erase;
  if (in.format_corrupt()) erase.failure = engine::EraseFailure::kFormatCorrupt;
  if (in.sanitize_failed()) erase.failure = engine::EraseFailure::kSanitizeFailed;
  if (in.has_sanitize()) {
    erase.sanitize = {.pattern = ToBytes(AsBytes(in.sanitize().pattern())),
                      .least = Duration(in.sanitize().least_nanoseconds())};
  }
  return erase;
}

std::string EncodeSettings(const engine::StateUpdate& state) {
  stored::StateRecord out;
  for (const auto& [id, page] : state.device.mode_pages)
    (*out.mutable_mode_pages())[id] = std::string(AsText(page));
  for (const auto& [nexus, key] : state.persistent.registrations)
    WriteNexus(nexus, key, *out.add_registrations());
  out.set_reservation_type(state.persistent.type);
  WriteNexus(state.persistent.holder, 0, *out.mutable_holder());
  out.set_aptpl(state.persistent.aptpl);
  out.set_device_identifier(std::string(AsText(state.device.identifier)));
  out.set_clipped_blocks(state.device.medium.clipped_blocks);
  out.set_unformatted_bytes(state.device.medium.unformatted_bytes);
  WriteErase(state.device.erase, out);
  out.set_powered_off(state.device.powered_off);
  std::string encoded;
  {  // With the mode pages in a fixed order, so that the same settings give the same bytes.
    google::protobuf::io::StringOutputStream stream(&encoded);
    google::protobuf::io::CodedOutputStream coded(&stream);
    coded.SetSerializationDeterministic(true);
    Require(out.SerializeToCodedStream(&coded), "a disk's state fits in a message");
  }
  return encoded;
}

}  // namespace

std::string RecordName(absl::string_view family, uint64_t number) {
  return absl::StrFormat("%s/%016x", family, number);
}

void WriteRuns(absl::string_view family, const RunChanges& runs, storage::RecordChanges& changes) {
  for (const auto& [first, blocks] : runs) {
    stored::RunRecord run;
    run.set_first(first);
    run.set_blocks(blocks);
    changes[RecordName(family, first)] =
        blocks == 0 ? std::nullopt : std::optional(run.SerializeAsString());
  }
}

storage::RecordChanges StateEncoder::Encode(const engine::StateUpdate& update) {
  storage::RecordChanges changes;
  if (std::string settings = EncodeSettings(update); settings != last_settings_)
    changes[kStateRecord] = last_settings_ = std::move(settings);
  WriteFaults(update.device.faults, clock_at_start_, changes);
  WriteHealth(update.device.health, changes);
  return changes;
}

absl::StatusOr<LoadedState> DecodeState(const storage::Records& records) {
  DISKFARM_ASSIGN_OR_RETURN(const auto in, ParseRecord<stored::StateRecord>(records, kStateRecord));
  LoadedState loaded;
  engine::SavedState& state = loaded.state;
  for (const auto& [id, page] : in.mode_pages())
    state.device.mode_pages[id] = ToBytes(AsBytes(page));
  for (const stored::Registration& it : in.registrations()) {
    state.persistent.registrations.push_back({ReadNexus(it), it.key()});
  }
  state.persistent.type = in.reservation_type();
  state.persistent.holder = ReadNexus(in.holder());
  state.persistent.aptpl = in.aptpl();
  state.device.identifier = ToBytes(AsBytes(in.device_identifier()));
  state.device.medium = {in.clipped_blocks(), in.unformatted_bytes()};
  state.device.erase = ReadErase(in);
  state.device.powered_off = in.powered_off();
  DISKFARM_ASSIGN_OR_RETURN(state.device.health, ReadHealth(records));
  DISKFARM_RETURN_IF_ERROR(ReadFaults(records, loaded));
  return loaded;
}

}  // namespace diskfarm::server
