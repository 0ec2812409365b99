// Sections 6 to 8 and 12: unit attentions, long busy states, precedence and deferred errors.
#include "scenario.h"

namespace diskfarm::scenarios {
namespace {

class Attention : public Scenario {
 protected:
  void Raise(uint32_t code) {
    v1::RaiseUnitAttentionRequest request;
    request.set_disk(disk->name());
    request.mutable_sense()->set_asc(code >> 8);
    request.mutable_sense()->set_ascq(code & 0xFF);
    Must(client().Do(request));
  }

  // What `command` raises for b; its sender gets nothing.
  std::vector<std::string> RaisedBy(Command command) {
    Use();
    EXPECT_THAT(a->Run(std::move(command)), IsGood());
    EXPECT_THAT(a->Attentions(), IsEmpty());
    return b->Attentions();
  }

  void DeferAWriteError() {
    AddFault("sense",
             {{"sense", "03/0C/00"}, {"deferred", "true"}, {"op", "write"}, {"count", "1"}});
    ASSERT_THAT(a->Run(Write(4, Block('x', 2))), IsGood());
  }
};
INSTANTIATE_TEST_SUITE_P(, Attention, testing::Values(Door::kEngine, Door::kGrpc, Door::kIscsi),
                         DoorName);

TEST_P(Attention, UA1_UA3_UA8_EachIsReportedOnceInPlaceOfACommand) {
  Use();
  for (const uint32_t code : {0x2800, 0x3F05, 0x2800}) Raise(code);
  EXPECT_THAT(a->Run(Write(0, Block('x'))), IsUnitAttention(0x28, 0));
  EXPECT_THAT(a->Run(Write(0, Block('x'))), IsUnitAttention(0x3F, 5));
  EXPECT_EQ(FillOf(0), 0);
  EXPECT_THAT(a->Ready(), IsGood());
  EXPECT_THAT(b->Attentions(), ElementsAre("28/00", "3F/05"));
}

TEST_P(Attention, UA2_AQueuedCommandMeetsALaterOne) {
  Use();
  const Sent enabled = a->Hold(Read(0).Ordered());
  const Sent queued = a->Start(Read(8));
  Raise(0x2800);
  enabled.Release();
  EXPECT_THAT(*enabled, IsGood());
  EXPECT_THAT(*queued, IsUnitAttention(0x28, 0));
}

TEST_P(Attention, UA3_ARefusedCommandConsumesNone) {
  Use({{"queue-depth", "1"}});
  const Sent held = b->Hold(Read(0));
  Raise(0x2800);
  EXPECT_THAT(a->Ready(), IsBusy());
  held.Release();
  EXPECT_THAT(a->Ready(), IsUnitAttention(0x28, 0));
}

TEST_P(Attention, UA4_ResetsComeFirstAndTheRestOldestFirst) {
  Use();
  for (const uint32_t code :
       {0x2A09, 0x2800, 0x2A00, 0x2F01, 0x2907, 0x2903, 0x3F01, 0x2904, 0x2900})
    Raise(code);
  EXPECT_THAT(a->Attentions(), ElementsAre("29/00", "29/04", "3F/01", "29/03", "29/07", "2F/01",
                                           "2A/00", "2A/09", "28/00"));
}

TEST_P(Attention, UA5_UA7_InquiryLeavesItAndRequestSenseTakesIt) {
  Use();
  Raise(0x2800);
  EXPECT_THAT(a->Run(Inquiry()), IsGood());
  EXPECT_EQ(a->Sense(), "6/28/00");
  EXPECT_THAT(a->Ready(), IsGood());
}

TEST_P(Attention, UA6_UA18_ReportLunsClearsTheChangeOnEveryUnit) {
  Use({{"target", "t"}});
  const Disk second = CreateDisk({{"target", "t"}});
  EXPECT_THAT(a->Run(TestUnitReady().Lun(1)), IsUnitAttention(0x29, 1));
  const Disk third = CreateDisk({{"target", "t"}});
  Raise(0x2800);
  EXPECT_EQ(FieldOf(a->Run(ReportLuns()).data(), 0, 4), 24);
  EXPECT_THAT(a->Attentions(), ElementsAre("28/00"));
  EXPECT_THAT(a->Run(TestUnitReady().Lun(1)), IsGood());
  EXPECT_THAT(b->Attentions(), ElementsAre("3F/0E", "28/00"));
  Must(disk->SetMode({{"ua_intlck_ctrl", 2}}));
  Must(third.Delete());
  EXPECT_THAT(b->Run(ReportLuns()), IsGood());
  EXPECT_THAT(b->Attentions(), ElementsAre("2A/01", "3F/0E"));
}

TEST_P(Attention, UA9_SEA3_AnInterlockKeepsItUntilRequestSense) {
  for (const char* mode : {"ua_intlck_ctrl=2", "ua_intlck_ctrl=3"}) {
    UseProfile("seagate", mode);
    Raise(0x2800);
    Raise(0x2903);
    EXPECT_THAT(a->Ready(), IsUnitAttention(0x29, 3));
    EXPECT_EQ(a->Sense(), "6/29/03");
    EXPECT_THAT(a->Ready(), IsUnitAttention(0x28, 0));
    EXPECT_THAT(a->Ready(), IsUnitAttention(0x28, 0));
    EXPECT_EQ(a->Sense(), "6/28/00");
    EXPECT_THAT(a->Ready(), IsGood());
  }
}

TEST_P(Attention, UA10_OnlyWith11bDoStatusesLeaveOne) {
  for (const bool leaves : {false, true}) {
    Use({{"profile", "seagate"},
         {"queue-depth", "1"},
         {"mode", leaves ? "ua_intlck_ctrl=3" : "ua_intlck_ctrl=2"}});
    const Sent held = a->Hold(Reserve());
    EXPECT_THAT(a->Ready(), IsTaskSetFull());
    EXPECT_THAT(b->Ready(), IsBusy());
    EXPECT_THAT(b->Ready(), IsBusy());
    held.Release();
    EXPECT_THAT(c->Ready(), IsReservationConflict());
    EXPECT_EQ(a->Attentions(), std::vector<std::string>(leaves, "2C/08"));
    EXPECT_EQ(b->Attentions(), std::vector<std::string>(leaves, "2C/07"));
    EXPECT_EQ(c->Attentions(), std::vector<std::string>(leaves, "2C/09"));
  }
}

TEST_P(Attention, UA11_ANewNexusMeetsPowerOnOnce) {
  Use();
  Raise(0x2800);
  EXPECT_THAT(Stranger("d").Attentions(), ElementsAre("29/01"));
}

TEST_P(Attention, UA12_UA13_UA15_UA16_UA17_AllButTheSenderAreTold) {
  EXPECT_THAT(RaisedBy(SelectControl("20")), ElementsAre("2A/01"));
  EXPECT_THAT(RaisedBy(Command("15 10 00 00 10 00", Hex("00000000 0A0A 0000 0040 000000000000"))),
              ElementsAre("2A/01"));
  EXPECT_THAT(RaisedBy(SelectControl("00")), IsEmpty());
  EXPECT_THAT(RaisedBy(Command("4C 02 40 00 000000 0000 00")), ElementsAre("2A/02"));
  EXPECT_THAT(RaisedBy(Command("04 00 00 0000 00")), ElementsAre("28/00"));
  EXPECT_THAT(RaisedBy(Command("3B 05 00 000000 000004 00", "code")), ElementsAre("3F/01"));
  EXPECT_THAT(RaisedBy(Command("A4 06 00000000 00000004 00 00", "name")), ElementsAre("3F/05"));
  EXPECT_EQ(b->Run(Command("A3 05 00000000 000000FF 00 00")).data(), Hex("00000004") + "name");
}

TEST_P(Attention, UA14_ANewCapacityIsAnnounced) {
  Use();
  Must(disk->Resize(2 << 20));
  EXPECT_THAT(a->Attentions(), ElementsAre("2A/09"));
  b->Attentions();
  ASSERT_THAT(a->Run(Command("15 10 00 00 0C 00", Hex("00000008 00000100 00000200"))), IsGood());
  EXPECT_THAT(b->Attentions(), ElementsAre("2A/09"));
  EXPECT_EQ(ParseCapacity(a->Run(ReadCapacity()).data()).blocks, 256);
}

TEST_P(Attention, B1_B3_WithoutRacOrAPeriodBusyStaysBusy) {
  for (const char* mode :
       {"rac=0,busy_timeout=1", "rac=1,busy_timeout=0", "rac=1,busy_timeout=0xFFFF"}) {
    UseProfile("seagate", mode);
    Must(disk->SetCondition(v1::CONDITION_BUSY));
    EXPECT_THAT(a->Ready(), IsBusy()) << mode;
  }
}

TEST_P(Attention, B2_B4_RacReportsOnlyABusyStateThatOutlastsThePeriod) {
  Use({{"profile", "seagate"}, {"mode", "rac=1,busy_timeout=10"}, {"queue-depth", "1"}});
  Must(disk->SetCondition(v1::CONDITION_BUSY, 3s));
  Advance(1999ms);
  EXPECT_THAT(a->Ready(), IsCheckCondition(2, 4, 7));
  Advance(1ms);
  EXPECT_THAT(a->Ready(), IsBusy());
  Advance(1s);
  b->Hold(Read(0));
  EXPECT_THAT(a->Ready(), IsBusy());
  Must(disk->SetCondition(v1::CONDITION_BUSY));
  EXPECT_THAT(a->Ready(), IsCheckCondition(2, 4, 7));
}

TEST_P(Attention, P1_OverlapThenAllegianceThenRoomThenTheAcaAttribute) {
  Use({{"queue-depth", "1"}});
  a->Hold(Read(0).Tag(1));
  EXPECT_THAT(a->Run(Read(0).Aca()), IsTaskSetFull());
  Use({{"queue-depth", "2"}});
  a->Hold(Read(0).Tag(1));
  a->Fail(/*naca=*/true);
  Must(disk->SetCondition(v1::CONDITION_BUSY));
  EXPECT_THAT(a->Ready(), IsAcaActive());
  EXPECT_THAT(a->Run(TestUnitReady().Tag(1)), IsCheckCondition(0xB, 0x4E, 0));
}

TEST_P(Attention, P2_AResetComesBeforeAConflictAndAConflictBeforeTheRest) {
  Use();
  ASSERT_THAT(b->Run(Reserve()), IsGood());
  Raise(0x2800);
  Raise(0x2903);
  EXPECT_THAT(a->Run(Read(kBlocks)), IsUnitAttention(0x29, 3));
  EXPECT_THAT(a->Run(Read(kBlocks)), IsReservationConflict());
  EXPECT_THAT(a->Attentions(), ElementsAre("28/00"));
}

TEST_P(Attention, P3_P4_EachCheckLeadsToTheNext) {
  Use();
  DeferAWriteError();
  Must(disk->SetMode({{"swp", 1}}));
  Must(disk->SetCondition(v1::CONDITION_STOPPED));
  const Command unknown("C7 00 00 00 00 00");
  EXPECT_THAT(a->Run(unknown), IsUnitAttention(0x2A, 1));
  EXPECT_THAT(a->Run(unknown), IsCheckCondition(3, 0x0C, 0));
  EXPECT_THAT(a->Run(unknown), IsIllegal(0x20));
  EXPECT_THAT(a->Run(Write(kBlocks, Block('x')).Bits(1, 1)), IsIllegal(0x24));
  EXPECT_THAT(a->Run(Write(kBlocks, Block('x'))), IsCheckCondition(2, 4, 2));
  Must(disk->SetCondition(v1::CONDITION_READY));
  EXPECT_THAT(a->Run(Write(kBlocks, Block('x'))), IsCheckCondition(7, 0x27, 0));
}

TEST_P(Attention, D1_D2_FUJ8_TheNextCommandOfThatNexusReportsItOnce) {
  for (const bool descriptor : {false, true}) {
    descriptor ? UseMode("d_sense=1") : UseProfile("fujitsu-mba3073rc");
    DeferAWriteError();
    EXPECT_THAT(b->Ready(), IsGood());
    const v1::CommandResult next = a->Run(Write(9, Block('y')));
    EXPECT_THAT(next, IsCheckCondition(3, 0x0C, 0));
    EXPECT_EQ(next.raw_sense()[0] & 0x7F, descriptor ? 0x73 : 0x71);
    EXPECT_EQ(next.sense().information(), 4);
    EXPECT_EQ(FillOf(9), 0);
    EXPECT_THAT(a->Ready(), IsGood());
  }
}

TEST_P(Attention, D3_InquiryLeavesItAndRequestSenseTakesIt) {
  Use();
  DeferAWriteError();
  EXPECT_THAT(a->Run(Inquiry()), IsGood());
  EXPECT_THAT(a->Run(ReportLuns()), IsGood());
  EXPECT_EQ(a->Sense(), "3/0C/00");
  EXPECT_THAT(a->Ready(), IsGood());
}

TEST_P(Attention, D4_OthersAreKeptOffItsBlocksInASharedSet) {
  Use();
  DeferAWriteError();
  EXPECT_THAT(b->Run(Read(5)), IsBusy());
  EXPECT_THAT(b->Run(Read(5).Naca()), IsAcaActive());
  EXPECT_THAT(b->Run(Read(6)), IsGood());
  a->Sense();
  EXPECT_THAT(b->Run(Read(5)), IsGood());
  UseMode("tst=1");
  DeferAWriteError();
  EXPECT_THAT(b->Run(Read(5)), IsGood());
}

}  // namespace
}  // namespace diskfarm::scenarios
