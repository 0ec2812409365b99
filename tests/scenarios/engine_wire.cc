#include "server/farm/farm.h"
#include "server/grpc/command_messages.h"
#include "server/server.h"
#include "wire.h"

namespace diskfarm::scenarios {
namespace {

// Calls the engine's nexus itself, on the disk's loop.
class Direct final : public Wire {
 public:
  Direct(const Disk& disk, const v1::Initiator& who)
      : disk_(Must(FarmTest::farm().server().farm().catalog().FindDisk(disk.name()))) {
    nexus_ = Must(
        disk_->lane().Run([&] { return server::AttachTo(*disk_, who, [this] { lost = true; }); }));
  }
  ~Direct() override {
    disk_->lane().Run([this] { nexus_->Detach(); });
  }

  void Send(const v1::Submission& submission) override {
    disk_->lane().Run([&] {
      if (submission.has_function()) {
        return nexus_->Manage(server::ToTmf(*disk_, submission.function()),
                              [this, id = submission.id()](engine::TmfResult result) {
                                *answers[id].mutable_function() = server::ToResult(result);
                              });
      }
      engine::Command command = server::ToCommand(*disk_, submission.command());
      command.on_end = [this, submission](const engine::Completion& completion) {
        server::FillResult(completion, server::Buffers(submission.command()),
                           *answers[submission.id()].mutable_command());
      };
      nexus_->Submit(std::move(command));
    });
  }

  void Sync() override {
    disk_->lane().Run([] {});
  }

 private:
  const std::shared_ptr<server::HostedDisk> disk_;
  std::shared_ptr<engine::Nexus> nexus_;
};

}  // namespace

std::unique_ptr<Wire> EngineWire(const Disk& disk, const v1::Initiator& who) {
  return std::make_unique<Direct>(disk, who);
}

}  // namespace diskfarm::scenarios
