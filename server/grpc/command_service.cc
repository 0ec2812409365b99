#include "absl/strings/str_cat.h"
#include "server/grpc/command_messages.h"
#include "server/grpc/nexus_stream.h"
#include "server/grpc/router.h"

namespace diskfarm::server {
namespace {

// The nexus of a unary call, which may also be a stream's.
absl::StatusOr<std::shared_ptr<engine::Nexus>> Join(HostedDisk& disk,
                                                    const v1::Initiator& initiator) {
  DISKFARM_ASSIGN_OR_RETURN(const engine::NexusName name, NameOf(initiator));
  std::shared_ptr<engine::Nexus> nexus = disk.unit().target().FindNexus(name);
  if (!nexus) return AttachTo(disk, initiator, [] {});
  if ((initiator.has_autosense() && initiator.autosense() != nexus->options().autosense) ||
      (initiator.has_device_id() && initiator.device_id() != nexus->options().device_id)) {
    return absl::FailedPreconditionError(
        absl::StrCat("initiator ", name.initiator,
                     " is attached with another autosense or device_id; detach it first"));
  }
  return nexus;
}

void RunCommand(HostedDisk& disk, const v1::RunCommandRequest& request,
                const Reply<v1::CommandResult>& reply) {
  const absl::Status valid = Validate(request.command());
  const auto nexus = valid.ok() ? Join(disk, request.initiator()) : valid;
  if (!nexus.ok()) return reply(nexus.status());
  engine::Command command = ToCommand(disk, request.command());
  command.on_end = [reply,
                    buffers = Buffers(request.command())](const engine::Completion& completion) {
    v1::CommandResult result;
    FillResult(completion, buffers, result);
    reply.call->Finish(absl::OkStatus(), &result);
  };
  reply.call->OnCancel([&loop = disk.loop(), nexus = *nexus, lun = command.lun, id = command.id] {
    loop.Post([nexus, lun, id] { nexus->Withdraw(lun, id); });
  });
  SubmitCounted(disk.target(), **nexus, std::move(command));
}

void RunFunction(HostedDisk& disk, const v1::RunFunctionRequest& request,
                 const Reply<v1::FunctionResult>& reply) {
  const absl::Status valid = Validate(request.request());
  const auto nexus = valid.ok() ? Join(disk, request.initiator()) : valid;
  if (!nexus.ok()) return reply(nexus.status());
  (*nexus)->Manage(ToTmf(disk, request.request()),
                   [reply](engine::TmfResult result) { reply(ToResult(result)); });
}

void Detach(HostedDisk& disk, const v1::DetachInitiatorRequest& request,
            const Reply<Empty>& reply) {
  engine::Target& target = disk.unit().target();
  const size_t detached = target.DetachIf([&](const engine::NexusName& name) {
    return name.IsCalled(request.initiator()) &&
           (request.port() == 0 || request.port() == name.port);
  });
  if (detached > 0) return target.AfterAnswers([reply] { reply(Empty()); });
  reply(absl::NotFoundError(absl::StrCat("no initiator ", Quoted(request.initiator()),
                                         " is attached to disk ", disk.name().id)));
}

}  // namespace

void AddCommandService(Router& router) {
  router.Add(RunCommand);
  router.Add(RunFunction);
  router.Add(ServeNexus);
  router.Add(Detach);
}

}  // namespace diskfarm::server
