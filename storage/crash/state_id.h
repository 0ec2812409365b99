// The ids of states, as in docs/reference/recordings.md. Users keep them, so they never change.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "storage/crash/timeline.h"

namespace diskfarm::crash {

// Of a canonical state.
std::string StateId(const Timeline& timeline, const State& state);

// The canonical state, also for an id that names it in another way. Gives InvalidArgument, and the
// reason, if the id is malformed or no crash can leave that.
absl::StatusOr<State> ParseStateId(const Timeline& timeline, absl::string_view id);

}  // namespace diskfarm::crash
