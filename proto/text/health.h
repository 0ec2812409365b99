// A drive's health as people type and read it.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "diskfarm/v1/drives.pb.h"

namespace diskfarm::text {

// Sets the values of "temperature=45,ageing=90d".
absl::Status SetHealth(v1::Health& health, absl::string_view values);

// Each value that is set, by its name and in a form that SetHealth() takes.
std::vector<std::pair<std::string, std::string>> FormatHealth(const v1::Health& health);

// All the names, as "temperature, trip-temperature, ...".
std::string HealthNames();

}  // namespace diskfarm::text
