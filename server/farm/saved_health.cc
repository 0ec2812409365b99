#include "server/farm/saved_health.h"

#include "server/codec/health.h"
#include "server/farm/records.h"
#include "server/farm/saved_state.h"

namespace diskfarm::server {
namespace {

constexpr const char* kHealthRecord = "health";
constexpr const char* kSelfTestsRecord = "self-tests";
constexpr const char* kPendingRecord = "pending";
constexpr const char* kFindingsRecord = "findings";
constexpr const char* kFlawRecords = "flaw";

std::string EncodeSummary(const engine::HealthSummary& summary) {
  stored::HealthRecord out;
  *out.mutable_health() = ToProto(summary.vitals, summary.ageing.plan);
  out.set_power_on_nanoseconds(summary.vitals.power_on_time.count());
  out.set_wear_bytes(summary.vitals.wear_bytes);
  out.set_scans(summary.scan.scans);
  out.set_scan_is_active(summary.scan.is_active);
  out.set_scan_elapsed_nanoseconds(summary.scan.elapsed.count());
  out.set_ageing_nanoseconds(summary.ageing.age.count());
  out.set_ageing_steps(summary.ageing.steps);
  out.set_ageing_random_state(summary.ageing.random_state);
  return out.SerializeAsString();
}

absl::StatusOr<engine::HealthSummary> ReadSummary(const storage::Records& records) {
  DISKFARM_ASSIGN_OR_RETURN(const auto in,
                            ParseRecord<stored::HealthRecord>(records, kHealthRecord));
  absl::StatusOr<engine::HealthChange> read = ToChange(in.health(), {});
  if (!read.ok()) return StateIsDamaged();
  read->vitals.power_on_time = Duration(in.power_on_nanoseconds());
  read->vitals.wear_bytes = in.wear_bytes();
  return engine::HealthSummary{
      read->vitals,
      {in.scans(), in.scan_is_active(), Duration(in.scan_elapsed_nanoseconds())},
      {read->ageing.value_or(engine::AgeingPlan()), Duration(in.ageing_nanoseconds()),
       in.ageing_steps(), in.ageing_random_state()}};
}

absl::Status ReadLogs(const storage::Records& records, engine::SavedHealth& saved) {
  DISKFARM_ASSIGN_OR_RETURN(const auto tests,
                            ParseRecord<stored::SelfTestsRecord>(records, kSelfTestsRecord));
  for (const v1::SelfTest& test : tests.tests()) {
    const std::optional<engine::SelfTest> read = ToSelfTest(test);
    if (!read) return StateIsDamaged();
    saved.self_tests.push_back(*read);
  }
  DISKFARM_ASSIGN_OR_RETURN(const auto pending,
                            ParseRecord<stored::PendingRecord>(records, kPendingRecord));
  for (const auto& block : pending.blocks()) saved.defects.pending[block.lba()] = block.hour();
  DISKFARM_ASSIGN_OR_RETURN(const auto findings,
                            ParseRecord<stored::FindingsRecord>(records, kFindingsRecord));
  for (const auto& finding : findings.findings())
    saved.findings.push_back({finding.lba(), finding.minute(), engine::Code(finding.sense())});
  return absl::OkStatus();
}

}  // namespace

void WriteHealth(const engine::HealthUpdate& update, storage::RecordChanges& changes) {
  changes[kHealthRecord] = EncodeSummary(update.summary);
  WriteRuns(kDefectRecords, update.defects.grown, changes);
  WriteRuns(kFlawRecords, update.defects.flaws, changes);
  if (update.self_tests != nullptr) {
    stored::SelfTestsRecord out;
    for (const engine::SelfTest& test : *update.self_tests) *out.add_tests() = ToProto(test);
    changes[kSelfTestsRecord] = out.SerializeAsString();
  }
  if (update.defects.pending != nullptr) {
    stored::PendingRecord out;
    for (const auto& [lba, hour] : *update.defects.pending) {
      stored::PendingRecord::Block& block = *out.add_blocks();
      block.set_lba(lba);
      block.set_hour(hour);
    }
    changes[kPendingRecord] = out.SerializeAsString();
  }
  if (update.findings != nullptr) {
    stored::FindingsRecord out;
    for (const auto& [lba, minute, code] : *update.findings) {
      stored::FindingsRecord::Finding& finding = *out.add_findings();
      finding.set_lba(lba);
      finding.set_minute(minute);
      finding.set_sense(static_cast<uint32_t>(code.key) << 16 | code.asc << 8 | code.ascq);
    }
    changes[kFindingsRecord] = out.SerializeAsString();
  }
}

absl::StatusOr<engine::SavedHealth> ReadHealth(const storage::Records& records) {
  engine::SavedHealth saved;
  if (records.contains(kHealthRecord)) {
    DISKFARM_ASSIGN_OR_RETURN(saved.summary, ReadSummary(records));
  }
  DISKFARM_ASSIGN_OR_RETURN(saved.defects.grown, ReadRuns(records, kDefectRecords));
  DISKFARM_ASSIGN_OR_RETURN(saved.defects.flaws, ReadRuns(records, kFlawRecords));
  DISKFARM_RETURN_IF_ERROR(ReadLogs(records, saved));
  return saved;
}

}  // namespace diskfarm::server
