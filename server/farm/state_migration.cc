#include "server/farm/state_migration.h"

#include "base/status_macros.h"
#include "catalog.pb.h"
#include "server/codec/convert.h"
#include "server/farm/saved_state.h"

namespace diskfarm::server {
namespace {

RunChanges AsRuns(const google::protobuf::RepeatedPtrField<v1::BlockRange>& ranges) {
  RunChanges runs;
  for (const v1::BlockRange& range : ranges) runs[range.first()] = ToExtent(range).blocks;
  return runs;
}

// The disk's clock starts at zero, so each fault was added before that.
void SplitFault(stored::FaultRecord fault, storage::RecordChanges& changes) {
  const uint64_t id = fault.fault().id();
  stored::FaultCountsRecord counts;
  counts.set_matches(fault.fault().matches());
  counts.set_hits(fault.fault().hits());
  counts.set_random_state(fault.random_state());
  changes[RecordName(kCountsRecords, id)] = counts.SerializeAsString();
  WriteRuns(RecordName(kHealedRecords, id), AsRuns(fault.healed()), changes);
  fault.set_added_nanoseconds(-fault.age_nanoseconds());
  fault.clear_age_nanoseconds();
  fault.clear_random_state();
  fault.clear_healed();
  changes[RecordName(kFaultRecords, id)] = fault.SerializeAsString();
}

storage::RecordChanges Split(stored::StateRecord state) {
  storage::RecordChanges changes;
  for (const stored::FaultRecord& fault : state.faults()) SplitFault(fault, changes);
  stored::FaultSetRecord set;
  set.set_last_id(state.last_fault_id());
  changes[kFaultSetRecord] = set.SerializeAsString();
  stored::DeclarationsRecord declarations;
  *declarations.mutable_names() = state.declarations();
  changes[kDeclarationsRecord] = declarations.SerializeAsString();
  WriteRuns(kDefectRecords, AsRuns(state.grown_defects()), changes);
  state.clear_faults();
  state.clear_last_fault_id();
  state.clear_declarations();
  state.clear_grown_defects();
  changes[kStateRecord] = state.SerializeAsString();
  return changes;
}

}  // namespace

bool HasFormatOneState(const storage::Records& records) {
  return records.contains(kStateRecord) && !records.contains(kFaultSetRecord);
}

absl::Status MigrateState(storage::Store& store, NamespaceShares& shares,
                          storage::StoredVolume& volume) {
  stored::StateRecord state;
  if (!state.ParseFromString(volume.records.at(kStateRecord)))
    return absl::DataLossError("its saved state is damaged");
  Lane& lane = shares.lanes.front();
  const auto attached = store.Attach(volume, 0, shares.CallerIn(lane));
  for (const stored::FaultRecord& fault : state.faults()) {
    const Lba lba = fault.fault().lba().first();
    if (!fault.marked() || lba >= volume.layout.geometry.blocks) continue;
    DISKFARM_RETURN_IF_ERROR(
        lane.Await([&](Done done) { attached->SetMark(lba, true, std::move(done)); }));
    volume.marks[lba] = 0;
  }
  const storage::RecordChanges changes = Split(std::move(state));
  DISKFARM_RETURN_IF_ERROR(
      lane.Await([&](Done done) { attached->PutRecords(changes, std::move(done)); }));
  for (const auto& [name, value] : changes) volume.records[name] = value.value();
  return absl::OkStatus();
}

}  // namespace diskfarm::server
