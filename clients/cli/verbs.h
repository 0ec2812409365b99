// What the commands share that speak SCSI for their user, such as `diskfarm read`.
#pragma once

#include "command.h"
#include "diskfarm/scsi.h"
#include "json.h"

namespace diskfarm::cli {

// A command of the CLI that sends SCSI commands to DISK, as --initiator and through --port. Its
// request is a RunCommandRequest.
Command Verb(std::string word, std::string help, std::string example, std::vector<Argument> more,
             Handler run);

// As a host's driver does, it sends the command again after a unit attention, of which it tells on
// standard error. A new initiator is spared that of the power-on.
absl::StatusOr<v1::CommandResult> SendAsHost(const Invocation& call, const scsi::Command& command);

// Whether the command has done its work: GOOD, or a recovered error.
bool HasWorked(const v1::CommandResult& result);

// Prints how the last command has ended, and sets the exit status. If it has worked, `words` says
// what it did, and with --json `facts` join the result.
void Conclude(Invocation& call, const v1::CommandResult& result, const Table& words,
              const Json& facts = Json::object());

}  // namespace diskfarm::cli
