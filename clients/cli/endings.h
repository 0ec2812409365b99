// How a guest's command has ended, for people and for programs.
#pragma once

#include "clients/guest/session/session.h"
#include "json.h"

namespace diskfarm::cli {

// A few lines on standard error; none after a command that has met no fault and no stop.
void PrintSummary(const guest::Ending& ending);

Json EndingToJson(const guest::Ending& ending);

// Adds a later step's ending to an earlier one's. The first stop decides the status, unless the
// later one is a failure.
void Extend(guest::Ending& ending, guest::Ending later);

guest::Ending FailureOf(const absl::Status& status);

}  // namespace diskfarm::cli
