// Sections 9 and 10: task management, resets and nexus loss.
#include "scenario.h"

namespace diskfarm::scenarios {
namespace {

SCENARIOS(Management);

Command ReportFunctions(bool extended = false, uint32_t length = 16) {
  return Command("A3 0D 00 000000 00000000 00 00").Bits(2, extended ? 0x80 : 0).Field(6, 4, length);
}

TEST_P(Management, T1_T12_AbortTaskEndsOneOfTheSendersCommands) {
  Use();
  const Sent named = a->Hold(Read(0).Tag(7));
  const Sent untagged = a->Hold(Read(1).Untagged());
  const Sent others = b->Hold(Read(2).Tag(7));
  EXPECT_EQ(a->Manage(FUNCTION_ABORT_TASK, 7), RESPONSE_COMPLETE);
  EXPECT_EQ(a->Manage(FUNCTION_ABORT_TASK, 99), RESPONSE_COMPLETE);
  EXPECT_THAT(*untagged, IsUnfinished());
  EXPECT_EQ(a->Manage(FUNCTION_ABORT_TASK), RESPONSE_COMPLETE);
  EXPECT_THAT(*untagged, EndedWithoutStatus());
  EXPECT_THAT(*named, EndedWithoutStatus());
  EXPECT_THAT(*others, IsUnfinished());
}

TEST_P(Management, T2_AbortTaskSetEndsAllTheSendersAndLetsOthersGo) {
  UseMode("tas=1");
  const Sent first = a->Hold(Read(0).Ordered());
  const Sent second = a->Start(Read(1));
  const Sent others = b->Start(Read(2));
  EXPECT_EQ(a->Manage(FUNCTION_ABORT_TASK_SET), RESPONSE_COMPLETE);
  EXPECT_THAT(*first, EndedWithoutStatus());
  EXPECT_THAT(*second, EndedWithoutStatus());
  EXPECT_THAT(*others, IsGood());
}

TEST_P(Management, T3_OnlyTheFaultedNexusClearsAnAca) {
  Use();
  EXPECT_EQ(b->Manage(FUNCTION_CLEAR_ACA), RESPONSE_COMPLETE);
  a->Fail(/*naca=*/true);
  const Sent recovery = a->Hold(Read(0).Aca());
  EXPECT_EQ(b->Manage(FUNCTION_CLEAR_ACA), RESPONSE_REJECTED);
  EXPECT_THAT(b->Ready(), IsBusy());
  EXPECT_EQ(a->Manage(FUNCTION_CLEAR_ACA), RESPONSE_COMPLETE);
  EXPECT_THAT(*recovery, EndedWithoutStatus());
  EXPECT_THAT(b->Ready(), IsGood());
}

TEST_P(Management, T5_X1_X7_X9_AResetReachesItsUnitsAndTellsAll) {
  for (const auto& [function, code] :
       {std::pair(FUNCTION_LU_RESET, "29/03"), std::pair(FUNCTION_TARGET_RESET, "29/03"),
        std::pair(FUNCTION_HARD_RESET, "29/02")}) {
    const std::string target = "t" + std::to_string(function);
    const Disk neighbour = CreateDisk({{"target", target}});
    Use({{"target", target}});
    a->Run(RequestSense().Lun(0));
    Must(disk->SetCondition(v1::CONDITION_STOPPED));
    EXPECT_EQ(a->Manage(function), RESPONSE_COMPLETE);
    for (Host* host : {a, b}) {
      host->Reconnect();
      EXPECT_EQ(host->Attentions().at(0), code);
    }
    EXPECT_THAT(a->Run(TestUnitReady().Lun(0)),
                function == FUNCTION_LU_RESET ? IsGood() : IsCheckCondition(kUnitAttention));
  }
}

TEST_P(Management, X11_AColdResetAlsoClosesEveryIscsiConnection) {
  Use();
  a->Manage(FUNCTION_TARGET_RESET);
  EXPECT_FALSE(b->IsLost());
  a->Manage(FUNCTION_HARD_RESET);
  EXPECT_EQ(a->IsLost(), GetParam() == Door::kIscsi);
  EXPECT_EQ(b->IsLost(), GetParam() == Door::kIscsi);
}

TEST_P(Management, T6_X2_X4_HIT10_NexusLossTouchesOneNexus) {
  for (const bool by_function : {true, false}) {
    UseProfile(by_function ? "generic" : "hitachi-15k450");
    const Sent others = b->Hold(Read(1));
    ASSERT_THAT(a->Run(Reserve()), IsGood());
    const Sent own = a->Hold(Read(0));
    by_function ? static_cast<void>(a->Manage(FUNCTION_NEXUS_RESET)) : a->Disconnect();
    EXPECT_THAT(*own, EndedWithoutStatus());
    EXPECT_THAT(*others, IsUnfinished());
    EXPECT_THAT(b->Ready(), IsGood());
    a->Reconnect();
    EXPECT_THAT(a->Attentions(), ElementsAre("29/07"));
  }
}

TEST_P(Management, X4_TheLossOfAnotherNexusLeavesAReservation) {
  Use();
  ASSERT_THAT(a->Run(Reserve()), IsGood());
  c->Disconnect();
  EXPECT_THAT(b->Ready(), IsReservationConflict());
}

TEST_P(Management, T7_T8_QueriesFindOnlyTheSendersCommands) {
  Use();
  const Sent held = a->Hold(Read(0).Tag(7));
  EXPECT_EQ(a->Manage(FUNCTION_QUERY_TASK, 7), RESPONSE_SUCCEEDED);
  EXPECT_EQ(a->Manage(FUNCTION_QUERY_TASK, 8), RESPONSE_COMPLETE);
  EXPECT_EQ(b->Manage(FUNCTION_QUERY_TASK, 7), RESPONSE_COMPLETE);
  EXPECT_EQ(a->Manage(FUNCTION_QUERY_TASK_SET), RESPONSE_SUCCEEDED);
  EXPECT_EQ(b->Manage(FUNCTION_QUERY_TASK_SET), RESPONSE_COMPLETE);
  EXPECT_THAT(*held, IsUnfinished());
}

TEST_P(Management, T9_T10_QueryAsyncEventDescribesAndKeepsTheFirst) {
  Use();
  v1::TaskManagement query;
  query.set_function(FUNCTION_QUERY_ASYNC_EVENT);
  EXPECT_EQ(a->Manage(query).response(), RESPONSE_COMPLETE);
  Must(disk->SetMode({{"tas", 1}}));
  EXPECT_EQ(a->Manage(query).response(), RESPONSE_SUCCEEDED);
  EXPECT_EQ(a->Manage(query).information(), 0x16'2A'01);
  Must(disk->Reset());
  EXPECT_EQ(a->Manage(query).information(), 0x26'29'03);
}

TEST_P(Management, T11_AbortsLeaveOtherStateAloneAndNeedAValidLun) {
  Use();
  ASSERT_THAT(a->Run(Reserve()), IsGood());
  Must(disk->SetMode({{"tas", 1}}));
  for (const v1::Function function :
       {FUNCTION_ABORT_TASK, FUNCTION_ABORT_TASK_SET, FUNCTION_CLEAR_TASK_SET}) {
    EXPECT_EQ(b->Manage(function, 1), RESPONSE_COMPLETE);
  }
  EXPECT_THAT(b->Ready(), IsReservationConflict());
  EXPECT_THAT(b->Attentions(), ElementsAre("2A/01"));
  EXPECT_EQ(ModeField("tas"), 1);
  v1::TaskManagement astray;
  astray.set_lun(9);
  astray.set_function(FUNCTION_LU_RESET);
  EXPECT_EQ(a->Manage(astray).response(), RESPONSE_INCORRECT_LUN);
  astray.set_function(FUNCTION_NEXUS_RESET);
  EXPECT_EQ(a->Manage(astray).response(), RESPONSE_COMPLETE);
}

TEST_P(Management, T13_T14_T15_T16_SEA2_TheReportHasABasicAndAnExtendedForm) {
  UseProfile("seagate");
  EXPECT_THAT(a->Run(ReportFunctions(false, 3)), IsIllegal(0x24));
  EXPECT_EQ(a->Run(ReportFunctions()).data(), Hex("FC 07 00 00"));
  EXPECT_EQ(a->Run(ReportFunctions(true)).data(), Hex("FC 07 00 0C 01 00 04 06 0000012C 0000000A"));
  EXPECT_EQ(a->Run(ReportFunctions(true, 5)).data(), Hex("FC 07 00 0C 01"));
}

TEST_P(Management, T17_HIT7_IBM8_FUJ9_AProfileAcceptsTheFunctionsThatItHas) {
  // By function, from ABORT TASK to QUERY ASYNCHRONOUS EVENT.
  constexpr std::array<uint16_t, 9> kBits = {0x8000, 0x4000, 0x2000, 0x1000, 0x0800,
                                             0x0001, 0x0400, 0x0002, 0x0004};
  for (const auto& [profile, bits, reports] :
       {std::tuple("generic", 0xFC07, true), std::tuple("seagate", 0xFC07, true),
        std::tuple("hitachi-15k450", 0xDA00, true), std::tuple("ibm-146z10", 0xDA00, false),
        std::tuple("fujitsu-mba3073rc", 0xDC00, false)}) {
    UseProfile(profile);
    const v1::CommandResult report = a->Run(ReportFunctions());
    EXPECT_THAT(report, reports ? IsGood() : IsIllegal(0x20)) << profile;
    EXPECT_EQ(FieldOf(report.data(), 0, 2), reports ? bits : 0) << profile;
    for (int function = 1; function <= 9; ++function) {
      a->Reconnect();
      EXPECT_EQ(a->Manage(static_cast<v1::Function>(function), 1),
                (bits & kBits[function - 1]) != 0 ? RESPONSE_COMPLETE + (function == 9)
                                                  : RESPONSE_REJECTED)
          << profile << " function " << function;
    }
  }
}

TEST_P(Management, X2_X10_AResetAbortsAllAndItsAttentionStandsInFor2F) {
  for (const bool tas : {false, true}) {
    UseMode(tas ? "tas=1" : "tas=0");
    const Sent own = a->Hold(Read(0));
    const Sent others = b->Hold(Read(1));
    a->Manage(FUNCTION_LU_RESET);
    EXPECT_THAT(*own, EndedWithoutStatus());
    EXPECT_THAT(*others, tas ? IsTaskAborted() : EndedWithoutStatus());
    EXPECT_THAT(b->Attentions(), ElementsAre("29/03"));
  }
}

TEST_P(Management, X4_X6_X8_AResetReleasesRestoresAndKeepsAttentions) {
  Use();
  ASSERT_THAT(a->Run(SelectControl("00 02", /*save=*/true)), IsGood());
  ASSERT_THAT(a->Run(SelectControl("00 06")), IsGood());
  ASSERT_THAT(a->Run(Reserve()), IsGood());
  c->Disconnect();
  EXPECT_EQ(ModeField("qerr"), 3);
  Must(disk->Reset());
  EXPECT_EQ(ModeField("qerr"), 1);
  EXPECT_THAT(b->Attentions(), ElementsAre("29/03", "2A/01"));
  EXPECT_THAT(b->Ready(), IsGood());
  Must(disk->Reset(v1::RESET_POWER_ON));
  EXPECT_THAT(a->Attentions(), ElementsAre("29/01"));
}

TEST_P(Management, X5_PR15_KeysOutlastResetsAndWithAptplPower) {
  for (const bool aptpl : {false, true}) {
    Use();
    ASSERT_THAT(a->Run(Register(1, !aptpl)), IsGood());
    ASSERT_THAT(b->Run(Register(2, aptpl)), IsGood());
    ASSERT_THAT(a->Run(PersistentReserveOut(kReserve, 1, 0, 3)), IsGood());
    a->Disconnect();
    Must(disk->Reset(v1::RESET_HARD));
    c->Attentions();
    EXPECT_THAT(c->Run(Read(0)), IsReservationConflict());
    Must(disk->Reset(v1::RESET_POWER_ON));
    c->Attentions();
    EXPECT_THAT(c->Run(Read(0)), aptpl ? IsReservationConflict() : IsGood());
    const std::string keys = c->Run(PersistentReserveIn(0)).data();
    EXPECT_EQ(ParseKeys(keys).size(), aptpl ? 2 : 0);
    EXPECT_EQ(FieldOf(keys, 0, 4), 0);
  }
}

}  // namespace
}  // namespace diskfarm::scenarios
