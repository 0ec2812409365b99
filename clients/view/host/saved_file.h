#pragma once

#include "absl/status/statusor.h"
#include "view.pb.h"

namespace diskfarm::view {

inline constexpr size_t kMaxSavedBytes = 256 << 20;
// Of more, the latest are kept.
inline constexpr size_t kMaxSavedEvents = 200'000;
inline constexpr size_t kMaxSavedDisks = 256;

// Reads what `diskfarm run --trace` has written, or what `trace` or `explore` has printed with
// --json. The path "-" is standard input.
absl::StatusOr<Report> ReadSaved(const std::string& path);

}  // namespace diskfarm::view
