// The device between a driver of our own and a real farm.
#include "clients/guest/device/scsi_host.h"

#include <array>

#include "clients/guest/device/testing/front_end.h"
#include "diskfarm/testing.h"

namespace diskfarm::guest {
namespace {

constexpr size_t kControl = 0;
constexpr size_t kEvents = 1;
constexpr size_t kCommands = 2;

struct Address {
  uint8_t target = 0;
  uint16_t lun = 0;
};

struct Answer {
  uint16_t head;
  virtio_scsi_cmd_resp response;
  std::string data;

  int code() const { return response.response; }
  std::array<int, 4> outcome() const {
    return {response.status, response.sense[2], response.sense[12], response.sense[13]};
  }
};

constexpr std::array<int, 4> kGood = {0, 0, 0, 0};

class ScsiHostTest : public FarmTest {
 protected:
  void Plug(const std::vector<Disk>& disks, bool shares_power = false) {
    PathOptions options = {.shares_power = shares_power};
    options.initiator.set_name("guest");
    options.initiator.set_skip_power_on_attention(true);
    host_.emplace(loop_, Must(ScsiLayout::Of(disks)), options,
                  ScsiHost::Listener{[this](size_t, const v1::PowerCut& cut) { cut_ = cut; },
                                     [](const absl::Status& status) { ADD_FAILURE() << status; }});
    machine_.emplace(loop_, *host_);
    machine_->Start(3);
    CatchUp();
  }

  void CatchUp() {
    // The second round follows whatever the loop has taken from the queues during the first.
    for (int round = 0; round < 2; ++round) {
      bool is_done = false;
      host_->CatchUp([&] { is_done = true; });
      while (!is_done) loop_.RunOnce();
    }
  }

  static void Set(uint8_t (&field)[8], Address to) {
    field[0] = 1;
    field[1] = to.target;
    field[2] = 0x40 | to.lun >> 8;
    field[3] = to.lun;
  }

  uint16_t Send(const scsi::Command& command, uint32_t in_bytes = 0, Address to = {},
                uint8_t attribute = VIRTIO_SCSI_S_SIMPLE) {
    virtio_scsi_cmd_req header = {.tag = ++last_tag_, .task_attr = attribute};
    Set(header.lun, to);
    command.proto.cdb().copy(reinterpret_cast<char*>(header.cdb), sizeof header.cdb);
    // Cut anywhere, as a driver may.
    const std::string all = std::string(BytesOf(header)) + command.proto.data_out();
    return machine_->Offer(kCommands, {all.substr(0, 5), all.substr(5)},
                           sizeof(virtio_scsi_cmd_resp) + in_bytes);
  }

  Answer Receive() {
    const FrontEnd::Used used = machine_->AwaitUsed(kCommands);
    return {used.head, StructOf<virtio_scsi_cmd_resp>(used.written),
            used.written.substr(sizeof(virtio_scsi_cmd_resp))};
  }

  Answer Run(const scsi::Command& command, uint32_t in_bytes = 0, Address to = {}) {
    Send(command, in_bytes, to);
    return Receive();
  }

  int Manage(uint32_t function, uint64_t tag = 0, Address to = {}) {
    virtio_scsi_ctrl_tmf_req request = {.type = VIRTIO_SCSI_T_TMF, .subtype = function, .tag = tag};
    Set(request.lun, to);
    machine_->Offer(kControl, {std::string(BytesOf(request))}, 1);
    return machine_->AwaitUsed(kControl).written.at(0);
  }

  // Its kind, reason, target and LUN.
  std::array<uint32_t, 4> NextEvent() {
    machine_->Offer(kEvents, {}, sizeof(virtio_scsi_event));
    const auto event = StructOf<virtio_scsi_event>(machine_->AwaitUsed(kEvents).written);
    return {event.event, event.reason, event.lun[1], uint32_t(event.lun[2] << 8 | event.lun[3])};
  }

  const std::string block_ = std::string(512, 'b');
  PollLoop loop_;
  std::optional<v1::PowerCut> cut_;
  std::optional<ScsiHost> host_;
  std::optional<FrontEnd> machine_;
  uint64_t last_tag_ = 0;
};

TEST_F(ScsiHostTest, ReachesEachUnitOfEachTarget) {
  const std::vector disks = {CreateDisk({{"target", "t"}}), CreateDisk(),
                             CreateDisk({{"target", "t"}, {"lun", "300"}})};
  Plug(disks);
  const Address addresses[] = {{0, 0}, {1, 0}, {0, 300}};
  for (size_t i = 0; i < disks.size(); ++i) {
    const std::string data(1024, char('a' + i));
    EXPECT_EQ(Run(scsi::Write(8, data), 0, addresses[i]).outcome(), kGood);
    EXPECT_EQ(Must(disks[i].Read(8, 2)), data);
    EXPECT_EQ(Run(scsi::Read(8, 2), 1024, addresses[i]).data, data);
  }
  EXPECT_EQ(Run(scsi::TestUnitReady(), 0, {2, 0}).code(), VIRTIO_SCSI_S_BAD_TARGET);
  EXPECT_EQ(Run(scsi::TestUnitReady(), 0, {0, 7}).outcome(), (std::array{2, 5, 0x25, 0}));
  EXPECT_EQ(Manage(VIRTIO_SCSI_T_TMF_ABORT_TASK_SET, 0, {0, 7}), VIRTIO_SCSI_S_INCORRECT_LUN);
}

TEST_F(ScsiHostTest, GivesSenseAndResiduals) {
  const Disk disk = CreateDisk();
  Plug({disk});
  const ScopedFault bad = Must(disk.AddFault("bad-blocks", {{"lba", "3"}}));
  const Answer partial = Run(scsi::Read(0, 8), 4096);
  EXPECT_EQ(partial.outcome(), (std::array{2, 3, 0x11, 0}));
  EXPECT_EQ(uint32_t(partial.response.sense_len), 18);
  EXPECT_EQ(partial.data.size(), 3 * 512);
  EXPECT_EQ(uint32_t(partial.response.resid), 5 * 512);

  EXPECT_EQ(uint32_t(Run(scsi::Read(0), 600).response.resid), 88);
  EXPECT_EQ(Run(scsi::Read(0, 2), 600).code(), VIRTIO_SCSI_S_OVERRUN);
  EXPECT_EQ(uint32_t(Run(scsi::Write(0, block_)).response.resid), 0);
  EXPECT_EQ(Run(scsi::Write(0, block_), 512).code(), VIRTIO_SCSI_S_FAILURE);
  // One that is too long for the farm is refused by the disk, and costs no nexus.
  const Answer too_long = Run(scsi::Write(0, std::string(3 << 20, 'x')));
  EXPECT_EQ(too_long.code(), VIRTIO_SCSI_S_OK);
  EXPECT_EQ(too_long.outcome(), (std::array{2, 5, 0x24, 0}));
}

TEST_F(ScsiHostTest, KeepsTaskAttributesAmongCommandsInFlight) {
  const Disk disk = CreateDisk();
  Plug({disk});
  ScopedFault hold = Must(disk.AddFault("hold", {{"op", "write"}}));
  const uint16_t held = Send(scsi::Write(0, block_));
  const uint16_t simple = Send(scsi::Read(100), 512);
  const uint16_t ordered = Send(scsi::Read(0), 512, {}, VIRTIO_SCSI_S_ORDERED);
  const uint16_t head = Send(scsi::Read(200), 512, {}, VIRTIO_SCSI_S_HEAD);
  EXPECT_THAT((std::array{Receive().head, Receive().head}),
              ::testing::UnorderedElementsAre(simple, head));
  CatchUp();
  EXPECT_FALSE(machine_->HasUsed(kCommands));
  Must(hold.Remove());
  EXPECT_EQ(Receive().head, held);
  const Answer last = Receive();
  EXPECT_EQ(last.head, ordered);
  EXPECT_EQ(last.data, block_);
  Send(scsi::TestUnitReady(), 0, {}, VIRTIO_SCSI_S_ACA);
  EXPECT_EQ(Receive().outcome(), (std::array{2, 5, 0x49, 0}));
}

TEST_F(ScsiHostTest, ReturnsACommandBeforeTheFunctionThatEndsIt) {
  const Disk disk = CreateDisk();
  Plug({disk});
  const ScopedFault hold = Must(disk.AddFault("hold", {{"op", "write"}}));
  Send(scsi::Write(0, block_));
  EXPECT_EQ(Manage(VIRTIO_SCSI_T_TMF_QUERY_TASK, last_tag_), VIRTIO_SCSI_S_FUNCTION_SUCCEEDED);
  EXPECT_EQ(Manage(VIRTIO_SCSI_T_TMF_ABORT_TASK, last_tag_), VIRTIO_SCSI_S_OK);
  ASSERT_TRUE(machine_->HasUsed(kCommands));
  EXPECT_EQ(Receive().code(), VIRTIO_SCSI_S_ABORTED);

  Send(scsi::Write(0, block_));
  EXPECT_EQ(Manage(VIRTIO_SCSI_T_TMF_LOGICAL_UNIT_RESET), VIRTIO_SCSI_S_OK);
  ASSERT_TRUE(machine_->HasUsed(kCommands));
  EXPECT_EQ(Receive().code(), VIRTIO_SCSI_S_RESET);
  EXPECT_EQ(Run(scsi::TestUnitReady()).outcome(), (std::array{2, 6, 0x29, 3}));
  EXPECT_EQ(Manage(99), VIRTIO_SCSI_S_FUNCTION_REJECTED);
}

TEST_F(ScsiHostTest, TellsOfUnitsThatComeGrowAndGo) {
  const Disk first = CreateDisk({{"target", "t"}});
  Plug({CreateDisk(), first});
  Disk second = CreateDisk({{"target", "t"}, {"lun", "5"}});
  using Event = std::array<uint32_t, 4>;
  EXPECT_EQ(NextEvent(),
            (Event{VIRTIO_SCSI_T_TRANSPORT_RESET, VIRTIO_SCSI_EVT_RESET_RESCAN, 1, 5}));
  Must(second.Resize(128 << 20));
  EXPECT_EQ(NextEvent(), (Event{VIRTIO_SCSI_T_PARAM_CHANGE, 0x092A, 1, 5}));
  Must(second.Delete());
  EXPECT_EQ(NextEvent(),
            (Event{VIRTIO_SCSI_T_TRANSPORT_RESET, VIRTIO_SCSI_EVT_RESET_REMOVED, 1, 5}));
  Must(first.Delete());
  EXPECT_EQ(NextEvent(),
            (Event{VIRTIO_SCSI_T_TRANSPORT_RESET, VIRTIO_SCSI_EVT_RESET_REMOVED, 1, 0}));
  EXPECT_EQ(Run(scsi::TestUnitReady(), 0, {1, 0}).code(), VIRTIO_SCSI_S_BAD_TARGET);
}

TEST_F(ScsiHostTest, MakesALostNexusAgain) {
  const Disk disk = CreateDisk();
  Plug({disk});
  const ScopedFault fault = Must(disk.AddFault("disconnect", {{"op", "write"}, {"count", "1"}}));
  EXPECT_EQ(Run(scsi::Write(0, block_)).code(), VIRTIO_SCSI_S_TRANSPORT_FAILURE);
  EXPECT_EQ(Run(scsi::Write(0, block_)).outcome(), (std::array{2, 6, 0x29, 7}));
  EXPECT_EQ(Run(scsi::Write(0, block_)).outcome(), kGood);

  Must(disk.SetPortUp(1, false));
  EXPECT_EQ(Run(scsi::TestUnitReady()).code(), VIRTIO_SCSI_S_TRANSPORT_FAILURE);
  EXPECT_EQ(Run(scsi::TestUnitReady()).code(), VIRTIO_SCSI_S_TRANSPORT_FAILURE);
  Must(disk.SetPortUp(1, true));
  EXPECT_EQ(Run(scsi::TestUnitReady()).code(), VIRTIO_SCSI_S_OK);
}

TEST_F(ScsiHostTest, WaitsAtASilentPortAndStillCatchesUp) {
  const Disk disk = CreateDisk();
  Plug({disk});
  Must(disk.SilencePort(1));
  Send(scsi::Write(0, block_));
  CatchUp();
  EXPECT_EQ(Must(disk.Read(0, 1)), std::string(512, '\0'));
  Must(disk.SetPortUp(1, true));
  EXPECT_EQ(Receive().outcome(), kGood);
  EXPECT_EQ(Must(disk.Read(0, 1)), block_);
}

TEST_F(ScsiHostTest, LosesItsPowerAtASilentPort) {
  const Disk disk = CreateDisk();
  Plug({disk}, /*shares_power=*/true);
  Must(disk.SilencePort(1));
  Must(disk.CutPower());
  bool has_caught_up = false;
  host_->CatchUp([&] { has_caught_up = true; });
  while (!cut_) loop_.RunOnce();
  EXPECT_FALSE(has_caught_up);
}

TEST_F(ScsiHostTest, OutlivesTheDiskByWhichItFoundItsTarget) {
  const Disk first = CreateDisk({{"target", "t"}});
  const Disk second = CreateDisk({{"target", "t"}});
  Plug({first, second});
  Must(first.Delete());
  Must(second.Detach("guest"));
  CatchUp();
  EXPECT_EQ(Run(scsi::TestUnitReady(), 0, {0, 1}).code(), VIRTIO_SCSI_S_OK);
}

TEST_F(ScsiHostTest, GivesBackItsCommandsWhenTheMachinePauses) {
  const Disk disk = CreateDisk();
  Plug({disk});
  const ScopedFault hold = Must(disk.AddFault("hold", {{"op", "write"}}));
  Send(scsi::Write(0, block_));
  CatchUp();
  const std::array<uint32_t, 2> stopped_at = {kCommands, 1};
  EXPECT_EQ(machine_->Ask(VhostRequest::kGetRingBase, BytesOf(stopped_at)),
            std::string(BytesOf(stopped_at)));
  EXPECT_EQ(Receive().code(), VIRTIO_SCSI_S_RESET);
  EXPECT_EQ(Must(disk.Tasks()).task_count(), 0);
  machine_->StartQueue(kCommands, 1);
  EXPECT_EQ(Run(scsi::TestUnitReady()).code(), VIRTIO_SCSI_S_OK);
}

TEST_F(ScsiHostTest, FailsCommandsAtOnceWhileItsDiskIsOff) {
  const Disk disk = CreateDisk();
  Plug({disk});
  const ScopedFault cut = Must(disk.AddFault("power-cut", {{"op", "write"}, {"stay-off", "true"}}));
  EXPECT_EQ(Run(scsi::Write(0, block_)).code(), VIRTIO_SCSI_S_RESET);
  EXPECT_EQ(Run(scsi::Write(0, block_)).code(), VIRTIO_SCSI_S_BAD_TARGET);
}

TEST_F(ScsiHostTest, SaysAndSendsNothingAfterACutOfSharedPower) {
  const Disk disk = CreateDisk();
  const Disk other = CreateDisk();
  Plug({disk, other}, /*shares_power=*/true);
  const ScopedFault fault = Must(disk.AddFault("power-cut", {{"nth", "1"}, {"keep", "all"}}));
  Send(scsi::Write(0, block_));
  while (!cut_) loop_.RunOnce();
  EXPECT_EQ(cut_->loss().keep(), v1::KEEP_ALL);
  Send(scsi::Write(0, block_));
  Send(scsi::Write(0, block_), 0, {1, 0});
  machine_->Ask(VhostRequest::kGetRingBase, BytesOf(uint64_t{kCommands}));
  EXPECT_FALSE(machine_->HasUsed(kCommands));
  machine_.reset();
  host_.reset();
  for (const Disk& it : {disk, other}) EXPECT_EQ(Must(it.Read(0, 1)), std::string(512, '\0'));
}

}  // namespace
}  // namespace diskfarm::guest
