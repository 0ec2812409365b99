// What running a command does, by the standards and docs/reference/faults.md.
#pragma once

#include "engine/simulator/unit_model.h"

namespace diskfarm::engine::simulator {

// The command as the faults see it.
Subject SubjectOf(const Entry& task, const World& world, uint64_t capacity);

// As its handler starts: makes its changes of state, and sets out what it may do to the stores.
void BeginExecution(UnitModel& unit, Entry& task);
// WRITE AND VERIFY has written, and its read meets the faults.
void BeginVerification(UnitModel& unit, Entry& task);
// As its handler ends: checks that it has done all that, and works out its answer.
void EndExecution(UnitModel& unit, Entry& task, const Outcome& engine);

}  // namespace diskfarm::engine::simulator
