// Between the API's commands and the engine's, for unary calls and streams alike.
#pragma once

#include "diskfarm/v1/commands.pb.h"
#include "server/farm/hosted_disk.h"

namespace diskfarm::server {

absl::StatusOr<engine::NexusName> NameOf(const v1::Initiator& initiator);

// Makes a nexus, in place of any other of that name. One that `shares_power` ends at a power cut.
absl::StatusOr<std::shared_ptr<engine::Nexus>> AttachTo(HostedDisk& disk,
                                                        const v1::Initiator& initiator,
                                                        Callback<> on_lost,
                                                        bool shares_power = false);

absl::Status Validate(const v1::Command& command);
absl::Status Validate(const v1::TaskManagement& function);

// These take what has passed Validate(). The command lacks its callback.
engine::Command ToCommand(const HostedDisk& disk, const v1::Command& command);
engine::Tmf ToTmf(const HostedDisk& disk, const v1::TaskManagement& function);

// What a result needs to know of its command.
struct Buffers {
  explicit Buffers(const v1::Command& command)
      : in(command.has_data_in_length() ? std::optional(command.data_in_length()) : std::nullopt),
        out(command.data_out().size()) {}

  std::optional<uint32_t> in;
  uint32_t out;
};

void FillResult(const engine::Completion& completion, Buffers buffers, v1::CommandResult& result);
v1::FunctionResult ToResult(const engine::TmfResult& result);

}  // namespace diskfarm::server
