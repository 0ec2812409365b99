#include "absl/strings/str_cat.h"
#include "server/grpc/command_messages.h"
#include "server/grpc/handlers.h"
#include "server/grpc/nexus_stream.h"
#include "server/grpc/silent_port.h"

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
                     " is attached with another autosense or device id; detach it first"));
  }
  return nexus;
}

// One command of a unary call, from its wait for memory to its end. Lives in its disk's lane.
class SingleCommand : public std::enable_shared_from_this<SingleCommand> {
 public:
  SingleCommand(HostedDisk& disk, std::shared_ptr<engine::Nexus> nexus, const v1::Command& command,
                std::shared_ptr<Call> call, Intake intake)
      : nexus_(std::move(nexus)),
        command_(ToCommand(disk, command)),
        lun_(command_.lun),
        id_(command_.id),
        buffers_(command),
        call_(std::move(call)),
        intake_(std::move(intake)),
        link_(disk.target().link(nexus_->name().port).shared_from_this()),
        flow_(disk.target().NewFlow()) {}

  void Start() {
    call_->OnCancel([self = shared_from_this()] {
      self->flow_.lane().Post([self] {
        self->flow_.StopWaiting();
        self->nexus_->Withdraw(self->lun_, self->id_);
      });
    });
    Submit();
  }

 private:
  void Submit() {
    if (link_->is_silent()) {  // Since it began to wait for memory.
      flow_.StopWaiting();
      intake_.turn.reset();
      return AfterSilence(*link_, flow_.lane(), *call_,
                          [self = shared_from_this()] { self->Start(); });
    }
    auto ticket = flow_.Admit({buffers_.out, buffers_.out > 0},
                              [this] { return [self = shared_from_this()] { self->Submit(); }; });
    if (!ticket) return;
    intake_ = {};
    command_.on_end = [self = shared_from_this()](const engine::Completion& completion) {
      v1::CommandResult result;
      FillResult(completion, self->buffers_, result);
      if (!self->link_->is_silent()) return self->Finish(result);
      AfterSilence(*self->link_, self->flow_.lane(), *self->call_,
                   [self, result = std::move(result)] { self->Finish(result); });
    };
    flow_.Submit(*nexus_, std::move(command_), *std::move(ticket));
  }

  void Finish(const v1::CommandResult& result) {
    call_->Finish(absl::OkStatus(), &result);
    flow_.Settle();  // The call now counts the data.
  }

  const std::shared_ptr<engine::Nexus> nexus_;
  engine::Command command_;
  const uint32_t lun_;
  const engine::CommandId id_;
  const Buffers buffers_;
  const std::shared_ptr<Call> call_;
  Intake intake_;
  const std::shared_ptr<Link> link_;
  FlowControl flow_;
};

void RunCommand(HostedDisk& disk, const v1::RunCommandRequest& request,
                const Reply<v1::CommandResult>& reply, Intake intake) {
  const absl::Status valid = Validate(request.command());
  if (Link* const link = valid.ok() ? SilentLinkOf(disk, request.initiator()) : nullptr) {
    return HoldRequest(*link, disk, request, reply.call,
                       [reply](HostedDisk& same, const v1::RunCommandRequest& held, Charge memory) {
                         RunCommand(same, held, reply,
                                    {.memory = std::make_shared<Charge>(std::move(memory))});
                       });
  }
  const auto nexus = valid.ok() ? Join(disk, request.initiator()) : valid;
  if (!nexus.ok()) return reply(nexus.status());
  std::make_shared<SingleCommand>(disk, *nexus, request.command(), reply.call, std::move(intake))
      ->Start();
}

void RunFunction(HostedDisk& disk, const v1::RunFunctionRequest& request,
                 const Reply<v1::FunctionResult>& reply) {
  const absl::Status valid = Validate(request.request());
  if (Link* const link = valid.ok() ? SilentLinkOf(disk, request.initiator()) : nullptr) {
    return HoldRequest(*link, disk, request, reply.call,
                       [reply](HostedDisk& same, const v1::RunFunctionRequest& held,
                               Charge /*memory*/) { RunFunction(same, held, reply); });
  }
  const auto nexus = valid.ok() ? Join(disk, request.initiator()) : valid;
  if (!nexus.ok()) return reply(nexus.status());
  auto answer = [reply, link = disk.target().link((*nexus)->name().port).shared_from_this(),
                 lane = disk.lane()](engine::TmfResult result) {
    if (!link->is_silent()) return reply(ToResult(result));
    AfterSilence(*link, lane, *reply.call, [reply, result] { reply(ToResult(result)); });
  };
  (*nexus)->Manage(ToTmf(disk, request.request()), std::move(answer));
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
  router.Add(RunCommand, {.lasts = true});
  router.Add(RunFunction, {.lasts = true});
  router.Add(ServeNexus, {.lasts = true});
  router.Add(Detach);
}

}  // namespace diskfarm::server
