// A unit's SavedState as records of its volume. server/farm/catalog.proto has their names and
// contents.
#pragma once

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "engine/unit/unit_config.h"
#include "storage/volume/stored_volume.h"

namespace diskfarm::server {

inline constexpr const char* kDiskRecord = "disk";
inline constexpr const char* kSnapshotRecord = "snapshot";
inline constexpr const char* kStateRecord = "state";
inline constexpr const char* kFaultSetRecord = "faults";
inline constexpr const char* kDeclarationsRecord = "declarations";
// Families of records, each with a number.
inline constexpr const char* kFaultRecords = "fault";
inline constexpr const char* kCountsRecords = "counts";
inline constexpr const char* kHealedRecords = "healed";
inline constexpr const char* kDefectRecords = "defect";

struct LoadedState {
  engine::SavedState state;
  Duration clock{};  // How long the disk has run, in all the server's runs so far.
};

// `records` has the record "state".
absl::StatusOr<LoadedState> DecodeState(const storage::Records& records);

// Turns one unit's updates into changes of its records, about as large as what has changed.
class StateEncoder {
 public:
  explicit StateEncoder(Duration clock_at_start) : clock_at_start_(clock_at_start) {}

  storage::RecordChanges Encode(const engine::StateUpdate& update);

 private:
  const Duration clock_at_start_;
  std::optional<std::string> last_settings_;
};

std::string RecordName(absl::string_view family, uint64_t number);
void WriteRuns(absl::string_view family, const RunChanges& runs, storage::RecordChanges& changes);

}  // namespace diskfarm::server
