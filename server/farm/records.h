// How the parts of a unit's saved state are read from its volume's records.
#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "base/extent_set.h"
#include "base/status_macros.h"
#include "catalog.pb.h"
#include "storage/volume/stored_volume.h"

namespace diskfarm::server {

inline absl::Status StateIsDamaged() { return absl::DataLossError("its saved state is damaged"); }

// A record that is missing reads as an empty one.
template <typename Message>
absl::StatusOr<Message> ParseRecord(const storage::Records& records, absl::string_view name) {
  Message message;
  const auto found = records.find(name);
  if (found != records.end() && !message.ParseFromString(found->second)) return StateIsDamaged();
  return message;
}

// In the order of their numbers.
template <typename Message>
absl::StatusOr<std::vector<Message>> ParseFamily(const storage::Records& records,
                                                 absl::string_view family) {
  const std::string prefix = absl::StrFormat("%s/", family);
  std::vector<Message> messages;
  for (auto it = records.lower_bound(prefix);
       it != records.end() && absl::StartsWith(it->first, prefix); ++it) {
    if (!messages.emplace_back().ParseFromString(it->second)) return StateIsDamaged();
  }
  return messages;
}

inline absl::StatusOr<ExtentSet> ReadRuns(const storage::Records& records,
                                          absl::string_view family) {
  DISKFARM_ASSIGN_OR_RETURN(const auto runs, ParseFamily<stored::RunRecord>(records, family));
  ExtentSet set;
  for (const stored::RunRecord& run : runs) set.Add({run.first(), run.blocks()});
  return set;
}

}  // namespace diskfarm::server
