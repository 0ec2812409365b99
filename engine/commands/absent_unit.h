#pragma once

#include "engine/commands/target_view.h"

namespace diskfarm::engine {

// Q5: the target's own answer to a command for a LUN that it does not have, in the manner of
// `profile`.
Completion AnswerForAbsentUnit(TargetView& target, const Profile& profile, const NexusName& nexus,
                               const Command& command);

// X12: what a target that has power answers for a unit that has none.
Completion AnswerForUnitThatIsOff(TargetView& target, const Profile& profile,
                                  const NexusName& nexus, const Command& command);

}  // namespace diskfarm::engine
