// For ThreadSanitizer: every kind of thread at once, without gRPC or RocksDB, which are not
// instrumented and so would show races that are not there.
#include <future>

#include "../scenarios/wire.h"
#include "server/farm/farm.h"
#include "server/iscsi/portal.h"
#include "server/runtime/listener.h"

namespace diskfarm::server {
namespace {

constexpr int kHosts = 4;
constexpr int kRounds = 15;

class LoopsTest : public testing::Test {
 protected:
  LoopsTest() {
    Must(farm_.Open());
    farm_.StartClock();
    Must(portal_->Start(
        {100, std::chrono::hours(1), iscsi::MakePortal(farm_, secrets_, nullptr, {})}));
    farm_.disks().set_portal("127.0.0.1:" + std::to_string(portal_->port()));
  }

  // Runs an operation of the disk's namespace.
  template <typename Begin>
  auto Control(const HostedDisk& disk, Begin begin) {
    return Must(farm_.control().Run(disk.target().shares(), begin));
  }

  std::shared_ptr<HostedDisk> Create(const Name& name) {
    v1::Disk settings;
    settings.set_size_bytes(1 << 20);
    settings.set_write_cache(true);
    settings.set_write_cache_bytes(64 << 10);
    const DiskPlan plan = Must(DiskPlan::From(name, settings));
    const std::shared_ptr<NamespaceShares> shares = farm_.SharesOf(name.space);
    return Must(farm_.control().Run(shares, [&] { return farm_.disks().Create(*shares, plan); }));
  }

  Async<absl::StatusOr<v1::Disk>> Describe(HostedDisk& disk) {
    co_return co_await farm_.disks().Describe(disk);
  }

  std::unique_ptr<scenarios::Wire> LogIn(HostedDisk& disk) {
    v1::Initiator who;
    who.set_name("host");
    return scenarios::IscsiWire(Control(disk, [&] { return Describe(disk); }), who);
  }

  // Sends the commands together, and returns the result of the last.
  static v1::CommandResult RunAll(scenarios::Wire& wire,
                                  const std::vector<scsi::Command>& commands) {
    wire.answers.clear();
    v1::Submission submission;
    for (const scsi::Command& command : commands) {
      submission.set_id(submission.id() + 1);
      *submission.mutable_command() = scsi::Command(command).Tag(submission.id()).proto;
      wire.Send(submission);
    }
    while (wire.answers.size() < commands.size() && !wire.lost) wire.Sync();
    return wire.answers[submission.id()].command();
  }

  void UseADisk(const Name& name, char fill) {
    const std::shared_ptr<HostedDisk> disk = Create(name);
    const std::shared_ptr<HostedDisk> bystander = Create({name.space, name.id + "-bystander"});
    const std::string data(32 << 10, fill);
    std::vector<scsi::Command> commands = {scsi::RequestSense()};
    for (uint64_t lba = 0; lba < 1024; lba += 64) commands.push_back(scsi::Write(lba, data));
    commands.push_back(scsi::SynchronizeCache().Ordered());
    commands.push_back(scsi::Read(0, 64));
    std::unique_ptr<scenarios::Wire> wire = LogIn(*disk);
    disk->lane().Dispatch([disk] { disk->unit().faults().Clear(); });
    EXPECT_EQ(RunAll(*wire, commands).data(), data);

    const Name clone_name = {name.space, name.id + "-clone"};
    Control(*disk, [&] { return farm_.snapshots().Clone(clone_name, *disk, {}); });
    const DiskList both = {disk, bystander};
    Control(*disk, [&] { return Disks::CutPower(both, {}, /*stay_off=*/false); });
    const std::shared_ptr<HostedDisk> clone = Must(farm_.catalog().FindDisk(clone_name.In(kDisks)));
    wire = LogIn(*clone);
    Control(*disk, [&] { return farm_.disks().Delete(*disk); });
    EXPECT_EQ(RunAll(*wire, {scsi::RequestSense(), scsi::Read(960, 64)}).data(), data);
    for (const auto& it : {clone, bystander})
      Control(*it, [&] { return farm_.disks().Delete(*it); });
  }

  // So small that writes spill, doors wait for storage and the read cache evicts.
  Budget budget_{2 << 20, /*blocks_are_in_memory=*/false};
  const Secrets secrets_;
  Farm farm_{
      std::make_unique<storage::Store>(storage::NewMemoryDatabase(),
                                       storage::IoThreads::Mode::kThreaded, budget_.ForStore()),
      budget_, 3};
  Loop doors_;
  const std::unique_ptr<Listener> portal_ = Must(Listener::Bind(doors_, {"127.0.0.1", 0}));
};

TEST_F(LoopsTest, HostsWriteWhileDisksAreClonedCutAndDeleted) {
  std::vector<std::future<void>> hosts(kHosts);
  for (int host = 0; host < kHosts; ++host) {
    hosts[host] = std::async(std::launch::async, [this, host] {
      for (int round = 0; round < kRounds; ++round)
        UseADisk({host % 2 == 0 ? "even" : "odd", "d" + std::to_string(host)},
                 static_cast<char>('a' + round));
    });
  }
  for (std::future<void>& host : hosts) host.get();
}

}  // namespace
}  // namespace diskfarm::server
