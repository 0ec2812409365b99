#include "diskfarm/file.h"
#include "diskfarm/lease.h"
#include "diskfarm/recording.h"
#include "diskfarm/testing.h"

namespace diskfarm {
namespace {

using testing::HasSubstr;
using ClientTest = FarmTest;

TEST_F(ClientTest, AScopedFaultGoesWithItsScope) {
  const Disk disk = CreateDisk();
  {
    const ScopedFault fault = Must(disk.AddFault("bad-blocks", {{"lba", "100-107"}}));
    EXPECT_THAT(disk.Run(scsi::Read(100)), IsCheckCondition(scsi::kMediumError));
    EXPECT_EQ(Must(fault.Hits()), 1);
  }
  EXPECT_THAT(disk.Run(scsi::Read(100)), IsGood());
}

TEST_F(ClientTest, AMatcherThatFailsPrintsTheSenseInWords) {
  testing::StringMatchResultListener why;
  EXPECT_FALSE(testing::ExplainMatchResult(IsGood(), CreateDisk().Run(scsi::Read(1 << 30)), &why));
  EXPECT_THAT(why.str(), HasSubstr("05/21/00 ILLEGAL REQUEST: LOGICAL BLOCK ADDRESS OUT OF RANGE"));
}

TEST_F(ClientTest, AnErrorNamesTheDiskAndTheCause) {
  const absl::Status status = CreateDisk().AddFault("hold", {{"probability", "2"}}).status();
  EXPECT_TRUE(absl::IsInvalidArgument(status));
  EXPECT_THAT(std::string(status.message()), HasSubstr("disks/disk-1: probability: must be"));
}

TEST_F(ClientTest, AFileAsksAgainAfterAShortRead) {
  const Disk disk = CreateDisk();
  const DiskFile file(disk);
  std::string text;
  while (text.size() < 4096) text += std::to_string(text.size());
  Must(file.WriteAt(100, text));
  Must(disk.AddFault("short-read", {{"blocks", "2"}})).Keep();
  EXPECT_EQ(Must(file.ReadAt(100, text.size())), text);

  Must(disk.AddFault("short-read")).Keep();
  EXPECT_THAT(file.WriteAt(256, "x").ToString(), HasSubstr("no data for block 0"));
  EXPECT_EQ(Must(disk.Read(0, 1)).substr(100), text.substr(0, 412));
}

TEST_F(ClientTest, ARecordingShowsACommitThatCanOvertakeItsData) {
  const Disk disk = CreateDisk({{"write-cache", "true"}});
  Recording copy = Must(Recording::Start(client(), "copy", {disk}, /*imported=*/true));
  Recording recording = Must(Recording::Start(client(), "commit", {disk}));
  const DiskFile file(disk);
  Must(file.WriteAt(0, "data"));
  Must(file.WriteAt(512, "commit"));
  Must(file.Sync());
  Must(recording.Mark("stored"));
  Must(recording.Stop());

  std::vector<std::string> broken;
  const auto check = [&](const v1::CrashState& state, const std::vector<Disk>& clones) {
    const DiskFile crashed(clones.at(0));
    if (Must(crashed.ReadAt(512, 6)) == "commit" && Must(crashed.ReadAt(0, 4)) != "data")
      broken.push_back(state.id());
  };
  EXPECT_EQ(Must(recording.CheckEachState({}, check)).states, 5);
  EXPECT_THAT(broken, testing::ElementsAre("2-1"));
  EXPECT_EQ(Must(Disk::List(client())).size(), 1);

  Must(recording.ForEachEntry([&](const v1::LogEntry& it) { return copy.AddEntries({it}); },
                              /*with_data=*/true));
  Must(copy.Stop());
  Must(recording.Delete());
  const v1::CrashState state = Must(Must(Recording::Open(client(), "copy")).State("2-1"));
  EXPECT_EQ(Must(copy.State(3, {state.lost(0)})).id(), "2-1");
  EXPECT_EQ(Must(Recording::List(client())).size(), 1);
}

TEST_F(ClientTest, AFileMeetsTheWriteCacheAndCrashStatesShowIt) {
  const Disk disk = CreateDisk({{"write-cache", "true"}});
  const DiskFile file(disk);
  Must(file.WriteAt(510, "flushed"));
  Must(file.Sync());
  Must(file.WriteAt(510, "pending"));
  std::set<std::string> seen;
  Must(disk.ForEachCrashState(
      10, [&](const Disk& state, uint64_t) { seen.insert(Must(DiskFile(state).ReadAt(510, 7))); }));
  EXPECT_THAT(seen, testing::ElementsAre("flushed", "pending"));
  EXPECT_EQ(Must(Disk::List(client())).size(), 1);
  Must(disk.AddFault("bad-blocks", {{"lba", "1"}})).Keep();
  EXPECT_THAT(file.ReadAt(510, 7).status().ToString(), HasSubstr("03/11/00"));
}

TEST_F(ClientTest, Steering) {
  const Disk disk = CreateDisk({{"ports", "2"}, {"mode", "mrie=2"}});
  Initiator host = Must(disk.Attach("host"));
  EXPECT_EQ(scsi::ParseInquiry(Must(host.Run(scsi::Inquiry())).data()).vendor, "DISKFARM");
  EXPECT_EQ(Must(disk.Mode()).at("mrie"), 2);
  Must(disk.RaiseAttention("28/00"));
  Must(disk.PredictFailure());
  EXPECT_THAT(host.Run(scsi::TestUnitReady()), IsUnitAttention(0x28, 0));
  EXPECT_THAT(host.Run(scsi::TestUnitReady()), IsUnitAttention(0x5D, 0));
  Must(disk.SetPortState(1, v1::ACCESS_STATE_STANDBY));
  EXPECT_THAT(disk.Run(scsi::TestUnitReady()), IsCheckCondition(scsi::kNotReady, 0x04, 0x0B));
  Must(disk.SetPortUp(2, false));
  EXPECT_FALSE(disk.Attach("other", 2).ok());
  Must(disk.Detach("host"));
  EXPECT_TRUE(absl::IsNotFound(disk.Detach("host")));
}

TEST_F(ClientTest, LinksAndLogins) {
  const Disk disk = CreateDisk({{"ports", "2"}});
  Initiator host = Must(disk.Attach("host", 2));
  Must(disk.SilencePort(2));
  Must(disk.RefuseLogins(1, v1::LOGIN_STATUS_NOT_FOUND, 3));
  Must(disk.RedirectLogins(2, "127.0.0.1:3261", /*permanent=*/true));
  const Pending<v1::CommandResult> waiting = host.Start(scsi::TestUnitReady());
  const std::vector<v1::Port> ports = Must(disk.Ports());
  EXPECT_EQ(ports[0].login().count(), 3);
  EXPECT_EQ(ports[1].login().status(), 0x0102);
  EXPECT_TRUE(ports[1].silent());
  EXPECT_FALSE(waiting.ready());
  Must(disk.SetPortUp(2, true));
  EXPECT_THAT(Must(waiting.Get()), IsGood());
  EXPECT_TRUE(absl::IsNotFound(disk.DisturbSessions(1, v1::DISTURBANCE_LOGOUT).status()));
}

TEST_F(ClientTest, AnInitiatorAtASilentPortClosesAndLeavesNothingToRun) {
  const Disk disk = CreateDisk();
  std::optional<Initiator> host = Must(disk.Attach("host"));
  Must(disk.SilencePort(1));
  const auto stale = host->Start(scsi::Write(0, std::string(256 << 10, 'o')));
  host.reset();
  Must(disk.SetPortUp(1, true));
  EXPECT_FALSE(stale.Get().ok());
  EXPECT_EQ(Must(disk.Read(0, 1)), std::string(512, '\0'));
}

TEST_F(ClientTest, AnnouncedWritesKeepTheirPlaceAmongShortCommands) {
  Initiator host = Must(CreateDisk().Attach("host"));
  std::vector<Pending<v1::CommandResult>> reads;
  for (const char fill : {'a', 'b', 'c'}) {
    const auto write = host.Start(scsi::Write(0, std::string(256 << 10, fill)).Ordered());
    reads.push_back(host.Start(scsi::Read(511).Ordered()));
  }
  for (size_t i = 0; i < reads.size(); ++i)
    EXPECT_EQ(Must(reads[i].Get()).data(), std::string(512, "abc"[i]));
}

TEST_F(ClientTest, ALeaseTakesItsDisksWithIt) {
  std::unique_ptr<Lease> lease = Must(Lease::Take(client()));
  const Disk disk = Must(Disk::Create(lease->client(), "d", Settings{{"size", "1MiB"}}));
  lease.reset();
  EXPECT_TRUE(absl::IsNotFound(disk.Tasks().status()));
}

TEST(Client, WhenTheServerGoesEveryPendingCommandEnds) {
  std::optional<EmbeddedFarm> farm = Must(EmbeddedFarm::Start());
  const Disk disk = Must(Disk::Create(farm->client(), "d", Settings{{"size", "1MiB"}}));
  Must(disk.AddFault("hold")).Keep();
  Initiator host = Must(disk.Attach("host"));
  const Pending<v1::CommandResult> held = host.Start(scsi::Read(0));
  Must(disk.WaitUntil(v1::UNTIL_HELD));
  farm.reset();
  EXPECT_THAT(held.Get(), EndedWithoutStatus());
  EXPECT_TRUE(absl::IsUnavailable(disk.Tasks().status()));
}

}  // namespace
}  // namespace diskfarm
