#pragma once

#include "engine/sam/messages.h"

namespace diskfarm::engine {

class Target;

// Q5: the target's own answer to a command for a LUN that it does not have.
Completion AnswerForAbsentUnit(const Target& target, const NexusName& nexus,
                               const Command& command);

}  // namespace diskfarm::engine
