// Sections 4 and 5: allegiance, and what a CHECK CONDITION does to other commands.
#include "scenario.h"

namespace diskfarm::scenarios {
namespace {

SCENARIOS(Allegiance);
SCENARIOS_BEYOND_ISCSI(Contingent);

TEST_P(Allegiance, CA1_CA5_WithAutosenseNothingStaysBlocked) {
  for (const char* profile :
       {"generic", "seagate", "hitachi-15k450", "ibm-146z10", "fujitsu-mba3073rc"}) {
    UseProfile(profile);
    EXPECT_THAT(a->Fail(), IsIllegal(0x21));
    EXPECT_THAT(b->Ready(), IsGood());
    EXPECT_EQ(a->Sense(), "0/00/00");
  }
}

TEST_P(Contingent, CA2_TheSenseIsKeptAndTheTaskSetStands) {
  Use();
  TurnOffAutosense();
  const Sent other = b->Hold(Read(0));
  EXPECT_EQ(a->Fail().raw_sense(), "");
  other.Release();
  EXPECT_EQ(other.state(), v1::TASK_STATE_BLOCKED);
  EXPECT_EQ(a->Sense(), "5/21/00");
  EXPECT_THAT(*other, IsGood());
  EXPECT_EQ(b->Sense(), "0/00/00");
}

TEST_P(Contingent, CA3_TheNextCommandOrAnAbortOfTheSetEndsIt) {
  Use();
  TurnOffAutosense();
  a->Fail();
  EXPECT_THAT(a->Ready(), IsGood());
  EXPECT_EQ(a->Sense(), "0/00/00");
  a->Fail();
  a->Manage(FUNCTION_CLEAR_ACA);
  EXPECT_THAT(b->Ready(), IsBusy());
  a->Manage(FUNCTION_ABORT_TASK_SET);
  EXPECT_THAT(b->Ready(), IsGood());
  a->Fail();
  a->Disconnect();
  EXPECT_THAT(b->Ready(), IsGood());
}

TEST_P(Contingent, CA4_OthersAreRefusedOnlyInASharedSet) {
  Use();
  TurnOffAutosense();
  a->Fail();
  EXPECT_THAT(b->Ready(), IsBusy());
  EXPECT_THAT(b->Run(TestUnitReady().Naca()), IsAcaActive());
  UseMode("tst=1");
  TurnOffAutosense();
  a->Fail();
  EXPECT_THAT(b->Ready(), IsGood());
}

TEST_P(Contingent, ACA8_ACaIsNoAcaEvenForRequestSense) {
  Use();
  TurnOffAutosense();
  a->Fail();
  EXPECT_THAT(a->Run(RequestSense().Aca()), HasStatus(kCheckCondition));
  EXPECT_EQ(a->Sense(), "5/49/00");
}

TEST_P(Contingent, ACA2_AnAcaHoldsTheRequestSenseThatEndedACa) {
  Use();
  TurnOffAutosense();
  a->Fail();
  const Sent sense = a->Hold(RequestSense());
  b->Fail(/*naca=*/true);
  sense.Release();
  EXPECT_THAT(*sense, IsUnfinished());
  b->Manage(FUNCTION_CLEAR_ACA);
  EXPECT_EQ(FieldOf((*sense).data(), 12, 2), 0x21'00);
}

TEST_P(Contingent, ACA6_CA3_KeptSenseWaitsOutAnothersAca) {
  Use();
  TurnOffAutosense();
  a->Hold(Read(0).Tag(7));
  b->Fail(/*naca=*/true);
  ASSERT_THAT(a->Run(Read(0).Tag(7)), HasStatus(kCheckCondition));
  EXPECT_THAT(a->Run(RequestSense()), IsBusy());
  b->Manage(FUNCTION_CLEAR_ACA);
  EXPECT_EQ(a->Sense(), "B/4E/00");
}

TEST_P(Contingent, UA7_KeptSenseComesBeforeAUnitAttention) {
  Use();
  TurnOffAutosense();
  a->Fail();
  Must(disk->SetMode({{"tas", 1}}));
  EXPECT_EQ(a->Sense(), "5/21/00");
  EXPECT_EQ(a->Sense(), "6/2A/01");
}

TEST_P(Allegiance, ACA1_OnlyACheckConditionWithNacaEstablishesOne) {
  Use();
  ASSERT_THAT(b->Run(Reserve()), IsGood());
  EXPECT_THAT(a->Run(Read(0).Naca()), IsReservationConflict());
  ASSERT_THAT(b->Run(Release()), IsGood());
  EXPECT_THAT(a->Ready(), IsGood());
  EXPECT_THAT(a->Fail(/*naca=*/true), IsIllegal(0x21));
  EXPECT_THAT(a->Ready(), IsAcaActive());
}

TEST_P(Allegiance, ACA2_CommandsNeitherStartNorEndUntilItIsCleared) {
  Use();
  const Sent write = b->Hold(Write(0, Block('x')));
  Must(disk->AddFault("hold", {{"after", "true"}, {"count", "1"}})).Keep();
  const Sent has_run = a->Start(Read(8));
  a->Fail(/*naca=*/true);
  write.Release();
  has_run.Release();
  EXPECT_THAT(*has_run, IsUnfinished());
  EXPECT_EQ(FillOf(0), 0);
  a->Manage(FUNCTION_CLEAR_ACA);
  EXPECT_THAT(*write, IsGood());
  EXPECT_THAT(*has_run, IsGood());
}

TEST_P(Allegiance, ACA3_NoOpcodeOfTheFaultedNexusIsExempt) {
  Use();
  a->Fail(/*naca=*/true);
  for (const Command& command :
       {Inquiry(), RequestSense(), ReportLuns(), Read(0).HeadOfQueue(), Read(0).Untagged()}) {
    EXPECT_THAT(a->Run(command), IsAcaActive());
  }
}

TEST_P(Allegiance, ACA4_OneAcaCommandAtATimeRunsAndLeavesIt) {
  Use();
  b->Hold(Read(0).Ordered());
  a->Fail(/*naca=*/true);
  const Sent first = a->Hold(Read(0).Aca());
  EXPECT_THAT(a->Run(Read(8).Aca()), IsAcaActive());
  first.Release();
  EXPECT_THAT(*first, IsGood());
  EXPECT_THAT(a->Ready(), IsAcaActive());
}

TEST_P(Allegiance, ACA5_TmfOnlyRefusesEvenTheAcaAttribute) {
  UseMode("tmf_only=1");
  a->Fail(/*naca=*/true);
  EXPECT_THAT(a->Run(Read(0).Aca()), IsAcaActive());
  EXPECT_EQ(a->Manage(FUNCTION_CLEAR_ACA), RESPONSE_COMPLETE);
  EXPECT_THAT(a->Ready(), IsGood());
}

TEST_P(Allegiance, ACA6_ACA9_PR13_OthersAreRefusedUnlessTheyPreempt) {
  Use();
  ASSERT_THAT(a->Run(Register(1)), IsGood());
  ASSERT_THAT(b->Run(Register(2)), IsGood());
  a->Fail(/*naca=*/true);
  EXPECT_THAT(b->Ready(), IsBusy());
  EXPECT_THAT(b->Run(TestUnitReady().Naca()), IsAcaActive());
  EXPECT_THAT(b->Run(TestUnitReady().Aca()), IsAcaActive());
  EXPECT_THAT(b->Run(PersistentReserveOut(kPreempt, 2, 1, 1)), IsBusy());
  EXPECT_THAT(b->Run(PersistentReserveOut(kPreemptAndAbort, 2, 1, 1)), IsGood());
  EXPECT_THAT(b->Ready(), IsGood());
}

TEST_P(Allegiance, ACA7_WithASetEachNexusHasItsOwn) {
  UseMode("tst=1");
  a->Fail(/*naca=*/true);
  EXPECT_THAT(b->Ready(), IsGood());
  b->Fail(/*naca=*/true);
  a->Manage(FUNCTION_CLEAR_ACA);
  EXPECT_THAT(a->Ready(), IsGood());
  EXPECT_THAT(b->Ready(), IsAcaActive());
}

TEST_P(Allegiance, ACA8_TheAttributeNeedsAnAca) {
  Use();
  EXPECT_THAT(a->Run(TestUnitReady().Aca()), IsIllegal(0x49));
}

TEST_P(Allegiance, ACA9_X3_AbortsLeaveItAndResetsAndNexusLossClearIt) {
  Use();
  a->Fail(/*naca=*/true);
  for (const v1::Function function :
       {FUNCTION_ABORT_TASK, FUNCTION_ABORT_TASK_SET, FUNCTION_CLEAR_TASK_SET}) {
    a->Manage(function, 1);
    EXPECT_THAT(a->Ready(), IsAcaActive());
  }
  c->Disconnect();
  EXPECT_THAT(b->Ready(), IsBusy());
  b->Manage(FUNCTION_LU_RESET);
  EXPECT_THAT(a->Ready(), IsUnitAttention(0x29, 3));
  a->Fail(/*naca=*/true);
  a->Disconnect();
  EXPECT_THAT(b->Ready(), IsUnitAttention(0x29, 3));
}

TEST_P(Allegiance, ACA10_AFailingAcaCommandEndsOrRenewsIt) {
  Use();
  const Sent waiting = b->Hold(Read(0));
  a->Fail(/*naca=*/true);
  EXPECT_THAT(a->Run(Read(kBlocks).Aca().Naca()), IsIllegal(0x21));
  EXPECT_THAT(a->Ready(), IsAcaActive());
  Must(disk->SetMode({{"qerr", 1}}));
  EXPECT_THAT(a->Run(Read(0).Aca()), IsUnitAttention(0x2A, 1));
  EXPECT_THAT(a->Ready(), IsGood());
  EXPECT_THAT(*waiting, EndedWithoutStatus());
}

enum class Fate { kGoesOn, kWaits, kAborted, kAbortedWithAttention, kTaskAborted };

struct Row {
  const char* mode;
  Fate own;
  Fate others;
};

// With NACA=0 read kWaits as kGoesOn.
constexpr Row kMatrix[] = {
    {"qerr=0,tst=0,tas=0", Fate::kWaits, Fate::kWaits},
    {"qerr=0,tst=0,tas=1", Fate::kWaits, Fate::kWaits},
    {"qerr=0,tst=1,tas=0", Fate::kWaits, Fate::kGoesOn},
    {"qerr=0,tst=1,tas=1", Fate::kWaits, Fate::kGoesOn},
    {"qerr=1,tst=0,tas=0", Fate::kAborted, Fate::kAbortedWithAttention},
    {"qerr=1,tst=0,tas=1", Fate::kAborted, Fate::kTaskAborted},
    {"qerr=1,tst=1,tas=0", Fate::kAborted, Fate::kGoesOn},
    {"qerr=1,tst=1,tas=1", Fate::kAborted, Fate::kGoesOn},
    {"qerr=3,tst=0,tas=0", Fate::kAborted, Fate::kWaits},
    {"qerr=3,tst=0,tas=1", Fate::kAborted, Fate::kWaits},
    {"qerr=3,tst=1,tas=0", Fate::kAborted, Fate::kGoesOn},
    {"qerr=3,tst=1,tas=1", Fate::kAborted, Fate::kGoesOn},
};

testing::Matcher<v1::CommandResult> Meets(Fate fate, bool during_aca) {
  if (fate == Fate::kWaits && during_aca) return IsUnfinished();
  return fate <= Fate::kWaits         ? IsGood()
         : fate == Fate::kTaskAborted ? IsTaskAborted()
                                      : EndedWithoutStatus();
}

TEST_P(Allegiance, E1_E2_E3_E4_E5_E6_E7_QerrByTstByTasByNaca) {
  for (int run = 0; run < 4 * std::ssize(kMatrix); ++run) {
    const Row& row = kMatrix[run / 4];
    const bool naca = run % 2 != 0;
    const char* profile = run % 4 < 2 ? "generic" : "seagate";
    SCOPED_TRACE(testing::Message() << profile << " " << row.mode << ",naca=" << naca);
    UseProfile(profile, row.mode);
    const Sent own = a->Hold(Write(0, Block('a')));
    const Sent others = b->Hold(Write(1, Block('b')));
    a->Fail(naca);
    Must(disk->Release());
    EXPECT_THAT(*own, Meets(row.own, naca));
    EXPECT_THAT(*others, Meets(row.others, naca));
    a->Manage(FUNCTION_CLEAR_ACA);
    EXPECT_THAT(*own, Meets(row.own, false));
    EXPECT_THAT(*others, Meets(row.others, false));
    EXPECT_EQ(FillOf(1), row.others <= Fate::kWaits ? 'b' : 0);
    EXPECT_THAT(a->Attentions(), IsEmpty());
    EXPECT_EQ(b->Attentions(),
              std::vector<std::string>(row.others == Fate::kAbortedWithAttention, "2F/00"));
    EXPECT_THAT(c->Attentions(), IsEmpty());
  }
}

TEST_P(Allegiance, E3_OnlyACheckConditionAbortsButEveryOneDoes) {
  Use({{"mode", "qerr=1"}});
  const Sent held = b->Hold(Read(0));
  AddFault("status", {{"status", "busy"}, {"count", "1"}});
  EXPECT_THAT(a->Ready(), IsBusy());
  EXPECT_THAT(*held, IsUnfinished());
  EXPECT_THAT(Stranger("d").Ready(), IsUnitAttention(0x29, 1));
  EXPECT_THAT(*held, EndedWithoutStatus());
}

TEST_P(Allegiance, E9_T4_ClearTaskSetTellsOnlyThoseWhoLostSomething) {
  for (const bool tas : {false, true}) {
    UseMode(tas ? "tas=1" : "tas=0");
    const Sent own = a->Hold(Read(0));
    const Sent others = b->Hold(Read(1));
    EXPECT_EQ(a->Manage(FUNCTION_CLEAR_TASK_SET), RESPONSE_COMPLETE);
    EXPECT_THAT(*own, EndedWithoutStatus());
    EXPECT_THAT(*others, tas ? IsTaskAborted() : EndedWithoutStatus());
    EXPECT_THAT(a->Attentions(), IsEmpty());
    EXPECT_EQ(b->Attentions(), std::vector<std::string>(!tas, "2F/00"));
    EXPECT_THAT(c->Attentions(), IsEmpty());
  }
  UseMode("tst=1");
  const Sent elsewhere = b->Hold(Read(1));
  a->Manage(FUNCTION_CLEAR_TASK_SET);
  EXPECT_THAT(*elsewhere, IsUnfinished());
}

TEST_P(Allegiance, E10_AnAbortedWriteMovesNoMoreData) {
  Use();
  AddFault("delay", {{"delay", "1s"}});
  const Sent write = a->Start(Write(0, Block('x')));
  a->Manage(FUNCTION_ABORT_TASK, write.tag);
  Advance(2s);
  EXPECT_EQ(FillOf(0), 0);
}

}  // namespace
}  // namespace diskfarm::scenarios
