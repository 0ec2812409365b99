// Rules H1 to H4, H6, H9 and H10: what a drive counts, its defects, and its end.
#include "health.h"

namespace diskfarm::scenarios {
namespace {

SCENARIOS(Vitals);

constexpr auto kDay = 24h;

uint64_t PowerOnMinutes(Host& host) { return FieldOf(LogValue(host, 0x15, 0), 0, 4); }

TEST_P(Vitals, H1_WhatIsSetIsInTheLogPages) {
  Use({{"health",
        "temperature=41,trip-temperature=60,power-on-hours=30000,start-stop-cycles=77,"
        "load-cycles=900,manufactured=2019-02-14,rotation-rate=7200,grown-defects=12,"
        "pending-defects=3,read-corrected=5,write-uncorrected=2,non-medium-errors=8"}});
  EXPECT_EQ(LogNumber(*a, 0x0D, 0), 41);
  EXPECT_EQ(LogNumber(*a, 0x0D, 1), 60);
  EXPECT_EQ(PowerOnMinutes(*a), 30000 * 60);
  EXPECT_EQ(LogValue(*a, 0x0E, 1), "201907");
  EXPECT_EQ(LogNumber(*a, 0x0E, 4), 77);
  EXPECT_EQ(LogNumber(*a, 0x0E, 6), 900);
  EXPECT_EQ(FieldOf(a->Run(Inquiry(0xB1)).data(), 4, 2), 7200);
  EXPECT_EQ(GrownDefects(*a), 12);
  EXPECT_EQ(PendingDefects(*a), 3);
  EXPECT_EQ(LogNumber(*a, kReadErrors, kCorrected), 5);
  EXPECT_EQ(LogNumber(*a, kWriteErrors, kUncorrected), 2);
  EXPECT_EQ(LogNumber(*a, 0x06, 0), 8);
  EXPECT_THAT(a->Run(LogSense(0x11)), IsIllegal(0x24));
  Must(disk->SetHealth({{"rotation-rate", "flash"}, {"endurance-used", "93"}}));
  EXPECT_EQ(LogNumber(*a, 0x11, 1), 93);
}

TEST_P(Vitals, H1_HoursPassOnlyWithPowerAndEachStartIsACycle) {
  Use({{"health", "rotation-rate=7200"}});
  const auto cycles = [&] { return std::pair(LogNumber(*a, 0x0E, 4), LogNumber(*a, 0x0E, 6)); };
  EXPECT_EQ(cycles(), std::pair(1UL, 1UL));
  Advance(90min);
  a->Run(StartStopUnit(false));
  a->Run(StartStopUnit(true));
  a->Run(StartStopUnit(true));
  EXPECT_EQ(cycles(), std::pair(2UL, 2UL));
  ASSERT_THAT(a->Run(Command("1B 00 00 01 20 00")), IsGood());  // idle_b unloads the heads.
  a->Run(Read(0));
  EXPECT_EQ(cycles(), std::pair(2UL, 3UL));
  ASSERT_THAT(a->Run(Command("1B 00 00 00 30 00")), IsGood());  // Standby.
  a->Run(Read(0));
  EXPECT_EQ(cycles(), std::pair(3UL, 4UL));

  Must(disk->CutPower({}, /*stay_off=*/true));
  Advance(10h);
  Must(disk->PowerOn());
  a->Reconnect();
  a->Attentions();
  EXPECT_EQ(PowerOnMinutes(*a), 90);
  EXPECT_EQ(cycles(), std::pair(4UL, 5UL));
  Must(disk->Clean());
  EXPECT_EQ(cycles(), std::pair(4UL, 5UL));
}

TEST_P(Vitals, H1_RequestSenseTellsOfAPowerConditionUntilACommandOnBlocks) {
  Use();
  const auto reported = [&] { return FieldOf(a->Run(RequestSense()).data(), 12, 2); };
  for (const auto& [modifier_and_condition, code] : {std::pair(0x00'20, 0x5E'03),
                                                     {0x01'20, 0x5E'06},
                                                     {0x02'20, 0x5E'08},
                                                     {0x00'30, 0x5E'04},
                                                     {0x01'30, 0x5E'0A},
                                                     {0x01'A0, 0x5E'05},
                                                     {0x00'B0, 0x5E'02},
                                                     {0x00'10, 0x00'00}}) {
    ASSERT_THAT(a->Run(Command("1B 00 00 00 00 00").Field(3, 2, modifier_and_condition)), IsGood());
    a->Run(TestUnitReady());
    a->Run(LogSense(0x0D));
    EXPECT_EQ(reported(), code);
    a->Run(Read(0));
    EXPECT_EQ(reported(), 0);
  }
}

TEST_P(Vitals, H6_AScanStandsStillInStandby) {
  Use();
  ASSERT_THAT(a->Run(Command("1B 00 00 00 30 00")), IsGood());
  Advance(30 * kDay);
  EXPECT_EQ(Must(disk->Health()).scans(), 0);
  a->Run(Read(0));
  Advance(8 * kDay);
  EXPECT_EQ(Must(disk->Health()).scans(), 1);
}

TEST_P(Vitals, H3_RemovingAFaultLeavesTheMediumsOwnPendingDefects) {
  Use({{"health", "pending-defects=8"}});
  { const ScopedFault all = Must(disk->AddFault("bad-blocks", {{"lba", "0-2047"}})); }
  EXPECT_EQ(PendingDefects(*a), 8);
}

TEST_P(Vitals, H10_ASuddenDeathIsInTheExceptionsLog) {
  Use({{"health", "dead=yes"}});
  EXPECT_EQ(FieldOf(LogValue(*a, 0x2F, 0), 0, 2), 0x5D'10);
}

TEST_P(Vitals, H1_WritesWearFlashOutAndAResetOfTheLogDoesNotUndoThat) {
  UseOwnProfile("rated_drive_writes: 2");
  ASSERT_THAT(a->RunToEnd(Command("41 00 00000000 00 0400 00", Block('x'))), IsGood());
  EXPECT_EQ(LogNumber(*a, 0x11, 1), 24);  // A percent is a little over 20,971 bytes.
  ASSERT_THAT(a->Run(Command("4C 02 00 00 000000 0000 00")), IsGood());
  EXPECT_EQ(LogNumber(*a, kWriteErrors, 5), 0);
  EXPECT_EQ(LogNumber(*a, 0x11, 1), 24);
}

TEST_P(Vitals, H2_EachListedPageCanBeReadAndNoOther) {
  Use({{"ports", "2"}});
  EXPECT_EQ(a->Run(LogSense(0)).data(), Hex("0000000C 00 02 03 05 06 0D 0E 10 11 15 18 2F"));
  EXPECT_EQ(a->Run(LogSense(0x15, 0xFF)).data(), Hex("55FF0006 1500 1501 15FF"));
  const std::string all = a->Run(LogSense(0, 0xFF)).data();
  ASSERT_EQ(all.size(), 4 + 2 * 14);
  for (size_t at = 4; at < all.size(); at += 2) {
    const std::string page = a->Run(LogSense(all[at], all[at + 1])).data();
    EXPECT_EQ(FieldOf(page, 0, 2) & 0x3FFF, FieldOf(all, at, 2));
    EXPECT_EQ(FieldOf(page, 2, 2), page.size() - 4);
  }
  EXPECT_THAT(a->Run(LogSense(0x0F)), IsIllegal(0x24));
  EXPECT_THAT(a->Run(LogSense(0x0D, 1)), IsIllegal(0x24));
  EXPECT_THAT(a->Run(LogSense(0x0D).Field(5, 2, 2)), IsIllegal(0x24));
  EXPECT_EQ(LogValue(*a, 0x18, 2).size(), 56);
  EXPECT_THAT(a->RunToEnd(LogSense(0x0D).Bits(1, 1)), IsGood());
}

TEST_P(Vitals, H2_AnErrorThatAFaultMakesUpIsCountedAsARealOne) {
  const struct {
    Command command;
    const char* sense;
    const char* deferred;
    uint8_t page;
    uint16_t counter;
  } cases[] = {{Read(5), "01/17/01", "no", kReadErrors, kCorrected},
               {Write(5, Block('x')), "01/0C/01", "no", kWriteErrors, kCorrected},
               {Verify(5), "01/18/00", "no", kVerifyErrors, kCorrected},
               {Write(5, Block('x')), "01/0C/01", "yes", kWriteErrors, kCorrected},
               {Write(5, Block('x')), "03/0C/00", "yes", kWriteErrors, kUncorrected},
               {SynchronizeCache(), "03/0C/00", "no", kWriteErrors, kUncorrected},
               {TestUnitReady(), "01/44/00", "no", 0x06, 0}};
  for (const auto& it : cases) {
    Use();
    AddFault("sense", {{"sense", it.sense}, {"deferred", it.deferred}, {"count", "1"}});
    a->Run(it.command);
    EXPECT_EQ(LogNumber(*b, it.page, it.counter), 1) << it.sense;
  }
}

TEST_P(Vitals, H3_ABadBlockIsPendingOnceReadAndGrownOnceWritten) {
  UseOwnProfile("lists_pending_defects: true");
  AddFault("bad-blocks", {{"lba", "100-101"}, {"heal", "true"}});
  EXPECT_EQ(PendingDefects(*a), 0);
  Advance(3h);
  a->Run(Read(100, 2));
  EXPECT_EQ(LogValue(*a, 0x15, 1, 1), Hex("00000003 0000000000000064"));
  ASSERT_THAT(a->Run(Write(100, Block('x'))), IsGood());
  EXPECT_EQ(PendingDefects(*a), 0);
  EXPECT_EQ(GrownDefects(*a), 1);
  EXPECT_EQ(LogNumber(*a, kWriteErrors, kCorrected), 1);
  {
    const ScopedFault other = Must(disk->AddFault("bad-blocks", {{"lba", "7"}}));
    a->Run(Verify(7));
    EXPECT_EQ(PendingDefects(*a), 1);
  }
  EXPECT_EQ(PendingDefects(*a), 0);
}

TEST_P(Vitals, H3_OnlyAProfileThatAsksForItListsThePendingDefects) {
  for (const bool lists : {false, true}) {
    UseOwnProfile(lists ? "lists_pending_defects: true" : "lists_pending_defects: false");
    Must(disk->SetHealth({{"pending-defects", "1"}, {"power-on-hours", "9"}}));
    const std::string entry = LogValue(*a, 0x15, 1, 1);
    EXPECT_EQ(PendingDefects(*a), 1);
    ASSERT_EQ(entry.size(), lists ? 12 : 0);
    if (!lists) continue;
    EXPECT_EQ(FieldOf(entry, 0, 4), 9);
    EXPECT_EQ(FieldOf(entry, 4, 8), Must(disk->Health()).bad_blocks(0).first());
  }
}

TEST_P(Vitals, H3_APendingDefectThatIsSetReallyCannotBeRead) {
  Use({{"health", "pending-defects=2"}});
  const v1::HealthReport report = Must(disk->Health());
  ASSERT_EQ(report.bad_blocks_size(), 2);
  const uint64_t first = report.bad_blocks(0).first();
  EXPECT_EQ(a->Run(Verify(0, kBlocks)).sense().information(), first);
  EXPECT_THAT(a->Run(Read(first)), IsCheckCondition(kMediumError, 0x11, 0));
  ASSERT_THAT(a->Run(Unmap(first, 1)), IsGood());
  EXPECT_EQ(PendingDefects(*a), 1);
  Must(disk->SetHealth({{"pending-defects", "0"}}));
  EXPECT_THAT(a->RunToEnd(Verify(0, kBlocks)), IsGood());
  EXPECT_EQ(GrownDefects(*a), 1);
}

TEST_P(Vitals, H4_WithoutAwreOnlyReassignBlocksOrAnEraseMends) {
  UseMode("awre=0");
  AddFault("bad-blocks", {{"lba", "100-102"}, {"heal", "true"}});
  EXPECT_THAT(a->Run(Write(100, Block('x'))), IsGood());
  EXPECT_THAT(a->Run(Unmap(101, 1)), IsGood());
  EXPECT_EQ(GrownDefects(*a), 0);
  EXPECT_THAT(a->Run(Read(100)), IsCheckCondition(kMediumError, 0x11, 0));
  ASSERT_THAT(a->Run(Command("07 00 00 00 00 00", Hex("00000004 00000064"))), IsGood());
  EXPECT_EQ(a->Run(Read(100)).data(), Block('x'));
  ASSERT_THAT(a->RunToEnd(Command("04 00 00 0000 00")), IsGood());
  EXPECT_THAT(a->Run(Read(100, 3)), IsGood());
}

TEST_P(Vitals, H4_PerReportsAWriteThatReassigns) {
  UseMode("per=1");
  AddFault("bad-blocks", {{"lba", "100-101"}, {"heal", "true"}});
  const v1::CommandResult written = a->Run(Write(99, Block('x', 4)));
  EXPECT_THAT(written, IsCheckCondition(kRecoveredError, 0x0C, 0x01));
  EXPECT_EQ(written.sense().information(), 101);
  EXPECT_EQ(a->Run(Read(99, 4)).data(), Block('x', 4));
  EXPECT_THAT(a->Run(Write(99, Block('y', 4))), IsGood());
}

TEST_P(Vitals, H4_ArrePerAndDteDecideWhatAReadOfAWeakBlockDoes) {
  const struct {
    const char* mode;
    std::optional<uint32_t> ascq;  // Of 1/18.
    size_t blocks;
    uint64_t named;
    uint64_t grown;
  } cases[] = {{"arre=1", std::nullopt, 8, 0, 2},
               {"arre=0", std::nullopt, 8, 0, 0},
               {"arre=1,per=1", 0x02, 8, 5, 2},
               {"arre=0,per=1", 0x05, 8, 5, 0},
               {"arre=1,per=1,dte=1", 0x02, 3, 2, 1}};
  for (const auto& it : cases) {
    SCOPED_TRACE(it.mode);
    UseMode(it.mode);
    Must(disk->Write(0, Block('x', 8)));
    AddFault("bad-blocks", {{"lba", "2,5"}, {"heal", "true"}, {"recoverable", "true"}});
    const v1::CommandResult read = a->Run(Read(0, 8));
    EXPECT_THAT(read, it.ascq ? IsCheckCondition(kRecoveredError, 0x18, *it.ascq) : IsGood());
    EXPECT_EQ(read.data(), Block('x', it.blocks));
    EXPECT_EQ(read.sense().information(), it.named);
    EXPECT_EQ(GrownDefects(*a), it.grown);
    EXPECT_EQ(LogNumber(*a, kReadErrors, kCorrected), it.blocks == 8 ? 2 : 1);
  }
}

TEST_P(Vitals, H4_AVerificationReassignsNothingAndAnUpdateStillWrites) {
  UseMode("per=1");
  AddFault("bad-blocks", {{"lba", "2"}, {"recoverable", "true"}, {"heal", "true"}});
  EXPECT_THAT(a->Run(Verify(0, 8)), IsCheckCondition(kRecoveredError, 0x18, 0x05));
  EXPECT_EQ(GrownDefects(*a), 0);
  const Command swap("89 00 0000000000000002 000000 01 00 00", Block('\0') + Block('n'));
  EXPECT_THAT(a->Run(swap), IsCheckCondition(kRecoveredError, 0x18, 0x02));
  EXPECT_EQ(FillOf(2), 'n');
  EXPECT_THAT(a->Run(ModeSelect(Hex("01 0A C2") + std::string(9, '\0'))), IsIllegal(0x26));
}

TEST_P(Vitals, H6_AScanFindsWhatNobodyHasRead) {
  Use({{"mode", "bms_interval=24"}, {"health", "long-test-time=1h"}});
  AddFault("bad-blocks", {{"lba", "100"}, {"heal", "true"}});
  Advance(kDay + 30min);
  EXPECT_EQ(LogValue(*a, 0x15, 0).substr(4), Hex("0001 0000 8000 0000"));
  Advance(30min);
  EXPECT_EQ(LogValue(*a, 0x15, 0).substr(4), Hex("0008 0001 0000 0001"));
  EXPECT_EQ(LogValue(*a, 0x15, 1), Hex("000005DC 13 11 00 0000000000 0000000000000064"));
  EXPECT_EQ(PendingDefects(*a), 1);
  a->Run(Write(100, Block('x')));
  EXPECT_EQ(LogValue(*a, 0x15, 1)[4], 0x63);
  Must(disk->SetMode({{"en_bms", 0}}));
  Advance(10 * kDay);
  EXPECT_EQ(Must(disk->Health()).scans(), 1);
}

TEST_P(Vitals, H9_H10_AnAgeingDriveDeclinesPredictsItsFailureAndDies) {
  Use({{"health", "rotation-rate=7200,ageing=100d,ageing-seed=7"}});
  Advance(40 * kDay);
  const v1::HealthReport early = Must(disk->Health());
  EXPECT_GT(early.health().grown_defects(), 0);
  Advance(39 * kDay);
  const v1::HealthReport late = Must(disk->Health());
  EXPECT_GT(late.health().grown_defects(), 4 * early.health().grown_defects());
  EXPECT_GT(late.health().read_corrected(), 4 * early.health().read_corrected());
  EXPECT_GT(late.health().pending_defects(), 0);
  EXPECT_EQ(a->Run(Verify(0, kBlocks)).sense().information(), late.bad_blocks(0).first());
  EXPECT_EQ(a->Sense(), "0/00/00");
  Advance(kDay);
  EXPECT_EQ(a->Sense(), "0/5D/14");

  Advance(20 * kDay - 1s);
  EXPECT_THAT(a->Ready(), IsGood());
  Advance(1s);
  for (const Command& command :
       {TestUnitReady(), Read(0), Write(0, Block('x')), SynchronizeCache()})
    EXPECT_THAT(a->Run(command), IsCheckCondition(kHardwareError, 0x3E, 0x01));
  for (const Command& command : {Inquiry(), ReadCapacity(), LogSense(0x2F), ModeSense(0x1C)})
    EXPECT_THAT(a->Run(command), IsGood());

  Must(disk->Clean());
  EXPECT_THAT(a->RunToEnd(Verify(0, kBlocks)), IsGood());
  EXPECT_EQ(a->Sense(), "0/00/00");
  EXPECT_EQ(PowerOnMinutes(*a), 100 * 24 * 60);
}

TEST_P(Vitals, H9_AnOldDrivesReadsNeedRetriesThatTakeTime) {
  Use({{"mode", "per=1"}, {"health", "ageing=100d,ageing-bad-blocks=0,ageing-delay=2s"}});
  const auto count_slow_reads = [&] {
    int slow = 0;
    for (int i = 0; i < 40; ++i) {
      const Sent read = a->Start(Read(0, 8));
      if ((*read).has_status()) continue;
      Advance(2s);
      EXPECT_THAT(*read, IsCheckCondition(kRecoveredError, 0x17, 0x01));
      ++slow;
    }
    return slow;
  };
  EXPECT_EQ(count_slow_reads(), 0);
  Advance(99 * kDay);
  const int slow = count_slow_reads();
  EXPECT_GT(slow, 3);
  EXPECT_EQ(LogNumber(*a, kReadErrors, kCorrected), slow);
  EXPECT_GT(LogNumber(*a, 0x11, 1), 100);
}

}  // namespace
}  // namespace diskfarm::scenarios
