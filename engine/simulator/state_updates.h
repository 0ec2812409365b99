#pragma once

#include "engine/unit/unit_config.h"

namespace diskfarm::engine::simulator {

// Does to `state` what a server does to its records. It was last brought up to date at `last`.
void ApplyUpdate(const StateUpdate& update, Instant last, SavedState& state);

}  // namespace diskfarm::engine::simulator
