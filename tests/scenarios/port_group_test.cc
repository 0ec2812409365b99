// Section 16 of the rules: ALUA.
#include "scenario.h"

namespace diskfarm::scenarios {
namespace {

constexpr uint8_t kOptimized = 0, kStandby = 2, kUnavailable = 3, kTransitioning = 0xF;

Command SetGroup(uint16_t group, uint8_t state) {
  return Command(
      "A4 0A 00000000 00000008 00 00",
      Hex("00000000") + std::string{static_cast<char>(state), 0, 0, static_cast<char>(group)});
}

// The descriptor of a group with one port, from its state to its status code.
std::string Group(Host& host, size_t group) {
  return host.Run(Command("A3 0A 00000000 00000100 00 00")).data().substr(12 * group - 8, 6);
}

SCENARIOS(PortGroups);

TEST_P(PortGroups, G1_FailoverSaysWhoMayChangeAState) {
  Use({{"ports", "2"}, {"failover", "implicit"}});
  EXPECT_EQ(a->Run(Inquiry()).data()[5] & 0x30, 0x10);
  EXPECT_THAT(a->Run(SetGroup(2, kStandby)), IsIllegal(0x24));
  Must(disk->SetPortState(2, v1::ACCESS_STATE_STANDBY));
  a->Attentions();
  EXPECT_EQ(Group(*a, 2), Hex("02 CF 0002 00 02"));

  Use({{"ports", "2"}, {"failover", "explicit"}});
  EXPECT_EQ(a->Run(Inquiry()).data()[5] & 0x30, 0x20);
  Must(disk->SetPortState(2, v1::ACCESS_STATE_STANDBY));
  a->Attentions();
  EXPECT_EQ(Group(*a, 2), Hex("02 CF 0002 00 01"));
}

TEST_P(PortGroups, G2_AStandbyPortTellsTheCapacityUnlessTheProfileIsStrict) {
  const Command capacity_10("25 00 00000000 0000 00 00");
  Use({{"ports", "2"}});
  Must(disk->SetPortState(2, v1::ACCESS_STATE_STANDBY));
  b->Attentions();
  EXPECT_EQ(ParseCapacity(b->Run(ReadCapacity()).data()).blocks, kBlocks);
  EXPECT_THAT(b->Run(capacity_10), IsGood());
  EXPECT_THAT(b->Run(Read(0)), IsCheckCondition(kNotReady, 0x04, 0x0B));

  UseOwnProfile("strict_standby: true");
  Must(disk->SetPortState(1, v1::ACCESS_STATE_STANDBY));
  a->Attentions();
  EXPECT_THAT(a->Run(ReadCapacity()), IsCheckCondition(kNotReady, 0x04, 0x0B));
  EXPECT_THAT(a->Run(capacity_10), IsCheckCondition(kNotReady, 0x04, 0x0B));
}

TEST_P(PortGroups, G3_AnImplicitTransitionTakesItsTimeAndThenTellsEveryone) {
  Use({{"ports", "2"}});
  Must(disk->SetPortTransition(2, v1::ACCESS_STATE_NON_OPTIMIZED, 5s));
  EXPECT_THAT(b->Run(Read(0)), IsCheckCondition(kNotReady, 0x04, 0x0A));
  EXPECT_THAT(a->Run(Read(0)), IsGood());
  EXPECT_EQ(Group(*b, 2)[0], kTransitioning);
  EXPECT_EQ(b->Run(Command("A3 2A 00000000 00000100 00 00")).data().substr(4, 2), Hex("10 0A"));
  a->Manage(FUNCTION_LU_RESET);
  Advance(5s);
  EXPECT_THAT(a->Attentions(), ElementsAre("29/03", "2A/06"));
  EXPECT_THAT(b->Attentions(), ElementsAre("29/03", "2A/06"));
  EXPECT_THAT(b->Run(Read(0)), IsGood());
}

TEST_P(PortGroups, G3_AnExplicitOneAnswersAtItsEndAndGoesOnIfItIsAborted) {
  Use({{"ports", "2"}});
  Must(disk->SetPortTransition(2, v1::ACCESS_STATE_UNSPECIFIED, 5s));
  const Sent change = a->Start(SetGroup(2, kStandby));
  EXPECT_THAT(c->Run(Write(0, Block('x'))), IsGood());
  EXPECT_THAT(*change, IsUnfinished());
  Advance(5s);
  EXPECT_THAT(*change, IsGood());
  EXPECT_THAT(a->Attentions(), IsEmpty());
  EXPECT_THAT(b->Attentions(), ElementsAre("2A/06"));

  b->Start(SetGroup(2, kOptimized).Tag(1));
  b->Manage(FUNCTION_ABORT_TASK, 1);
  Advance(5s);
  EXPECT_THAT(b->Run(Read(0)), IsGood());
}

TEST_P(PortGroups, G4_ATransitionThatFailsLeavesTheGroupUnavailable) {
  Use({{"ports", "2"}});
  Must(disk->SetPortTransition(2, v1::ACCESS_STATE_STANDBY, 1s, /*fails=*/true));
  Advance(1s);
  EXPECT_THAT(a->Attentions(), ElementsAre("2A/07"));
  EXPECT_EQ(Group(*a, 2)[0], kUnavailable);

  Must(disk->SetPortTransition(2, v1::ACCESS_STATE_UNSPECIFIED, 0s, /*fails=*/true));
  EXPECT_THAT(a->Run(SetGroup(2, kOptimized)), IsCheckCondition(kHardwareError, 0x67, 0x0A));
  Must(disk->Clean());
  EXPECT_THAT(a->Run(SetGroup(2, kStandby)), IsGood());
}

TEST_P(PortGroups, G4_ALaterChangeFailsTheCommandThatWaits) {
  Use({{"ports", "2"}});
  Must(disk->SetPortTransition(2, v1::ACCESS_STATE_UNSPECIFIED, 5s));
  const Sent change = a->Start(SetGroup(2, kStandby));
  Must(disk->SetPortTransition(2, v1::ACCESS_STATE_NON_OPTIMIZED, 0s));
  EXPECT_THAT(*change, IsCheckCondition(kHardwareError, 0x67, 0x0A));
  Advance(5s);
  a->Attentions();
  EXPECT_EQ(Group(*a, 2)[0], 1);
}

TEST_P(PortGroups, G5_ThePreferredBitStaysThroughChangesOfState) {
  Use({{"ports", "2"}});
  Must(disk->SetPortPreferred(2, true));
  EXPECT_THAT(a->Attentions(), ElementsAre("2A/06"));
  ASSERT_THAT(a->Run(SetGroup(2, kStandby)), IsGood());
  EXPECT_EQ(Group(*a, 2), Hex("82 CF 0002 00 01"));
  EXPECT_EQ(Group(*a, 1), Hex("00 CF 0001 00 00"));
}

}  // namespace
}  // namespace diskfarm::scenarios
