#pragma once

#include "engine/commands/spec.h"

namespace diskfarm::engine {

// Every command that diskfarm implements, by opcode and service action.
absl::Span<const CommandSpec> AllCommands();

// The rows of one opcode.
absl::Span<const CommandSpec> CommandsWithOpcode(uint8_t opcode);

// Whether a unit of this profile accepts the command.
bool Offers(const Profile& profile, const CommandSpec& spec);

// `cdb` has the length of its opcode's group. No field is checked yet.
Request Decode(const Device& device, ByteView cdb);

// Q7: the answer to a CDB for which Decode() found no row.
Outcome RefuseUnknown(const Profile& profile, ByteView cdb);

// Q6, Q7, L1: checks the fields of a known command, and may correct `request`.
Refusal CheckFields(const Device& device, ByteView cdb, Request& request);

// The CDB usage data for REPORT SUPPORTED OPERATION CODES.
Bytes UsageData(const Profile& profile, const CommandSpec& spec);

}  // namespace diskfarm::engine
