// The built-in profiles, and profiles as YAML.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/profiles/profile.h"

namespace diskfarm::engine {

// `generic` first.
const std::vector<std::shared_ptr<const Profile>>& BuiltInProfiles();

absl::StatusOr<std::shared_ptr<const Profile>> FindProfile(absl::string_view name);

// Reads a profile that starts from the built-in one named by its `base`, or from `generic`. An
// error names the line and the field.
absl::StatusOr<std::shared_ptr<const Profile>> ParseProfile(absl::string_view yaml);

// Every field, in the form that ParseProfile() reads.
std::string FormatProfile(const Profile& profile);

absl::string_view TmfName(TmfFunction function);

}  // namespace diskfarm::engine
