// The flags that every command with a guest has.
#pragma once

#include "clients/guest/session/session_options.h"
#include "command.h"

namespace diskfarm::cli {

inline std::optional<std::string> IfGiven(const Invocation& call, const std::string& flag) {
  return call.Has(flag) ? std::optional(call.Value(flag)) : std::nullopt;
}

// Those that choose a machine.
std::vector<Argument> MachineFlags();
absl::StatusOr<guest::MachineOptions> ParseMachineFlags(const Invocation& call);

// Those, the rest of a guest's flags, and then `more`.
std::vector<Argument> WithGuestFlags(const std::vector<Argument>& more);
absl::StatusOr<guest::SessionOptions> ParseGuestFlags(const Invocation& call);

// Nothing for a time of zero.
absl::StatusOr<std::optional<guest::Clock::duration>> ParseTimeLimit(absl::string_view text);

}  // namespace diskfarm::cli
