// Section 11: reservations.
#include "scenario.h"

namespace diskfarm::scenarios {
namespace {

SCENARIOS(Reserved);
SCENARIOS_BEYOND_ISCSI(ThirdParty);

Command ReserveFor(uint8_t device) { return Reserve().Bits(1, 0x10 | device << 1); }
Command ReleaseFor(uint8_t device) { return Release().Bits(1, 0x10 | device << 1); }

std::vector<Command> AlwaysPermitted() {
  return {Inquiry(),
          RequestSense(),
          ReportLuns(),
          Command("4D 00 40 00 00 0000 00FF 00"),
          Command("25 00 00000000 0000 00 00"),
          Command("A3 05 00000000 000000FF 00 00"),
          StartStopUnit(true)};
}

std::vector<Command> NeverPermitted() {
  return {TestUnitReady(), Read(0), Write(0, Block('x')), ModeSense(0x0A), StartStopUnit(false)};
}

TEST_P(Reserved, R1_R2_R3_OnlyItsMakerUsesAReservedUnit) {
  Use();
  EXPECT_THAT(a->Run(Reserve().Bits(1, 1)), IsIllegal(0x24));
  ASSERT_THAT(a->Run(Reserve()), IsGood());
  EXPECT_THAT(a->Run(Command("56 00 00 00 000000 0000 00")), IsGood());
  EXPECT_THAT(a->Run(Write(0, Block('x'))), IsGood());
  EXPECT_THAT(b->Run(Reserve()), IsReservationConflict());
  EXPECT_THAT(b->Run(Release()), IsGood());
  for (const Command& command : AlwaysPermitted()) EXPECT_THAT(b->Run(command), IsGood());
  for (const Command& command : NeverPermitted())
    EXPECT_THAT(b->Run(command), IsReservationConflict());
  EXPECT_THAT(a->Run(Command("57 00 00 00 000000 0000 00")), IsGood());
  EXPECT_THAT(b->Ready(), IsGood());
}

TEST_P(ThirdParty, R4_R5_TheReceiverUsesItAndTheMakerCannot) {
  for (const char* profile : {"generic", "ibm-146z10"}) {
    UseProfile(profile);
    ASSERT_THAT(a->Run(ReserveFor(2)), IsGood());
    for (const Command& command : AlwaysPermitted()) EXPECT_THAT(a->Run(command), IsGood());
    for (const Command& command : NeverPermitted())
      EXPECT_THAT(a->Run(command), IsReservationConflict());
    EXPECT_THAT(b->Run(Reserve()), IsReservationConflict());
    EXPECT_THAT(b->Run(Release()), IsGood());
    EXPECT_THAT(c->Ready(), IsReservationConflict());
    for (const Command& command : NeverPermitted()) EXPECT_THAT(b->Run(command), IsGood());
  }
}

TEST_P(ThirdParty, R6_R7_OnlyTheMakersReleaseWithTheSameIdEndsIt) {
  Use();
  EXPECT_THAT(a->Run(Release()), IsGood());
  ASSERT_THAT(a->Run(Command("56 10 00 02 000000 0000 00")), IsGood());
  for (const Command& command : {Release(), ReleaseFor(3)}) EXPECT_THAT(a->Run(command), IsGood());
  EXPECT_THAT(b->Run(ReleaseFor(2)), IsGood());
  EXPECT_THAT(c->Ready(), IsReservationConflict());
  EXPECT_THAT(a->Run(ReleaseFor(2)), IsGood());
  EXPECT_THAT(c->Ready(), IsGood());
  UseProfile("hitachi-15k450");
  EXPECT_THAT(a->Run(ReserveFor(2)), IsIllegal(0x24));
}

TEST_P(Reserved, R8_R9_IBM11_TheTwoKindsExcludeEachOther) {
  for (const bool is_ibm : {false, true}) {
    UseProfile(is_ibm ? "ibm-146z10" : "generic");
    ASSERT_THAT(a->Run(Reserve()), IsGood());
    EXPECT_THAT(a->Run(PersistentReserveIn(0)), IsReservationConflict());
    EXPECT_THAT(a->Run(Register(1)), IsReservationConflict());
    ASSERT_THAT(a->Run(Release()), IsGood());
    ASSERT_THAT(a->Run(Register(1)), IsGood());
    EXPECT_THAT(a->Run(Reserve()), IsReservationConflict());
    ASSERT_THAT(a->Run(PersistentReserveOut(kReserve, 1, 0, 1)), IsGood());
    EXPECT_THAT(a->Run(Reserve()), is_ibm ? IsReservationConflict() : IsGood());
    EXPECT_THAT(b->Run(Release()), IsReservationConflict());
    EXPECT_THAT(b->Run(Read(0)), IsGood());
  }
}

TEST_P(Reserved, R10_FUJ6_AHeadOfQueueReserveOvertakesAndAnOrderedOneDoesNot) {
  for (const bool overtakes : {false, true}) {
    UseProfile("fujitsu-mba3073rc");
    const Sent ahead = c->Hold(Read(0).Ordered());
    const Sent earlier = b->Start(Read(8));
    const Sent reserve = a->Start(overtakes ? Reserve().HeadOfQueue() : Reserve().Ordered());
    ahead.Release();
    EXPECT_THAT(*reserve, IsGood());
    EXPECT_THAT(*earlier, overtakes ? IsReservationConflict() : IsGood());
  }
}

// a has key 1 and holds the reservation, b has key 2, and c has none.
class Persistently : public Scenario {
 protected:
  void Hold(uint8_t type, const std::string& mode = "") {
    UseProfile("seagate", mode);
    ASSERT_THAT(a->Run(PersistentReserveOut(kRegister, 0, 1)), IsGood());
    ASSERT_THAT(b->Run(PersistentReserveOut(kRegister, 0, 2)), IsGood());
    ASSERT_THAT(a->Run(PersistentReserveOut(kReserve, 1, 0, type)), IsGood());
  }
  uint64_t Type() { return FieldOf(Read(1), 21, 1); }
  std::vector<uint64_t> Keys() { return ParseKeys(Read(0)); }
  std::string Read(uint8_t action) {
    return Must(disk->Run(PersistentReserveIn(action), "reader")).data();
  }
};
INSTANTIATE_TEST_SUITE_P(, Persistently, testing::Values(Door::kEngine, Door::kGrpc, Door::kIscsi),
                         DoorName);

constexpr std::array<uint8_t, 6> kTypes = {1, 3, 5, 6, 7, 8};

TEST_P(Persistently, PR1_PR2_EachTypeGivesItsAccess) {
  for (const uint8_t type : kTypes) {
    Hold(type);
    for (Host* host : {a, b, c}) {
      SCOPED_TRACE(testing::Message() << "type " << int{type} << (host == b ? ", registered" : ""));
      const bool writes = host == a || (host == b && type >= 5);
      const bool reads = writes || type == 1 || type == 5 || type == 7;
      for (const Command& it : {Write(0, Block('x')), SelectControl("00"), SynchronizeCache()})
        EXPECT_THAT(host->Run(it), writes ? IsGood() : IsReservationConflict());
      for (const Command& it : {scsi::Read(0), Verify(0), ModeSense(0x0A)})
        EXPECT_THAT(host->Run(it), reads ? IsGood() : IsReservationConflict());
      for (const Command& it :
           {Inquiry(), ReportLuns(), TestUnitReady(), ReadCapacity(), PersistentReserveIn(0)})
        EXPECT_THAT(host->Run(it), IsGood());
    }
  }
}

TEST_P(Persistently, PR3_BadRequestsAreRefused) {
  Hold(1);
  EXPECT_THAT(a->Run(PersistentReserveOut(kRelease, 1, 0, 1).Field(5, 4, 20)), IsIllegal(0x1A));
  EXPECT_THAT(a->Run(PersistentReserveOut(kRelease, 1, 0, 1).Field(1, 1, 0x1F)), IsIllegal(0x24));
  EXPECT_THAT(a->Run(PersistentReserveOut(kReserve, 1, 0, 0x11)), IsIllegal(0x24));
  EXPECT_THAT(a->Run(PersistentReserveOut(kReserve, 1, 0, 2)), IsIllegal(0x24));
  for (int i = 2; i < 256; ++i)
    ASSERT_THAT(disk->Run(Register(9), "filler-" + std::to_string(i)), IsGood());
  EXPECT_THAT(c->Run(Register(3)), IsIllegal(0x55, 4));
}

TEST_P(Persistently, PR4_PR5_TheKeyMustBeTheSendersAndAHolderCanChangeIt) {
  Hold(3);
  EXPECT_THAT(c->Run(PersistentReserveOut(kRegister, 1, 3)), IsReservationConflict());
  EXPECT_THAT(b->Run(PersistentReserveOut(kRegister, 0, 3)), IsReservationConflict());
  for (const Persistent action : {kReserve, kRelease, kClear, kPreempt, kPreemptAndAbort}) {
    EXPECT_THAT(c->Run(PersistentReserveOut(action, 0, 1, 3)), IsReservationConflict());
    EXPECT_THAT(b->Run(PersistentReserveOut(action, 1, 1, 3)), IsReservationConflict());
  }
  EXPECT_THAT(a->Run(PersistentReserveOut(kRegister, 1, 7)), IsGood());
  EXPECT_THAT(a->Run(PersistentReserveOut(kRegisterIgnoringKey, 99, 8)), IsGood());
  EXPECT_EQ(Read(1).substr(8), Hex("0000000000000008 00000000 00 03 0000"));
  EXPECT_THAT(b->Run(PersistentReserveOut(kRegister, 2, 0)), IsGood());
  EXPECT_THAT(Keys(), ElementsAre(8));
}

TEST_P(Persistently, PR6_PR7_OnlyAHolderRepeatsOrReleasesWithItsType) {
  for (const uint8_t type : {5, 7}) {
    Hold(type);
    EXPECT_THAT(a->Run(PersistentReserveOut(kReserve, 1, 0, type)), IsGood());
    EXPECT_THAT(a->Run(PersistentReserveOut(kReserve, 1, 0, 1)), IsReservationConflict());
    EXPECT_THAT(b->Run(PersistentReserveOut(kReserve, 2, 0, type)),
                type == 7 ? IsGood() : IsReservationConflict());
    EXPECT_THAT(a->Run(PersistentReserveOut(kRelease, 1, 0, 1)), IsIllegal(0x26, 4));
    EXPECT_THAT(b->Run(PersistentReserveOut(kRelease, 2, 0, type)), IsGood());
    EXPECT_EQ(Type(), type == 7 ? 0 : 5);
    EXPECT_THAT(Keys(), ElementsAre(1, 2));
  }
}

TEST_P(Persistently, PR8_AReleaseOfASharedTypeTellsTheOthersUnlessNuar) {
  for (const uint8_t type : kTypes) {
    for (const bool nuar : {false, true}) {
      Hold(type, nuar ? "nuar=1" : "nuar=0");
      ASSERT_THAT(a->Run(PersistentReserveOut(kRelease, 1, 0, type)), IsGood());
      EXPECT_EQ(b->Attentions(), std::vector<std::string>(type >= 5 && !nuar, "2A/04"));
      EXPECT_THAT(a->Attentions(), IsEmpty());
      EXPECT_THAT(c->Attentions(), IsEmpty());
    }
  }
}

TEST_P(Persistently, PR9_AHolderThatUnregistersEndsIt) {
  for (const uint8_t type : kTypes) {
    Hold(type, "nuar=1");
    ASSERT_THAT(a->Run(Register(0)), IsGood());
    EXPECT_EQ(Type(), type >= 7 ? type : 0);
    EXPECT_EQ(b->Attentions(), std::vector<std::string>(type == 5 || type == 6, "2A/04"));
    ASSERT_THAT(b->Run(Register(0)), IsGood());
    EXPECT_EQ(Type(), 0);
  }
}

TEST_P(Persistently, PR10_ClearRemovesEverything) {
  Hold(3);
  ASSERT_THAT(b->Run(PersistentReserveOut(kClear, 2)), IsGood());
  EXPECT_THAT(Keys(), IsEmpty());
  EXPECT_THAT(a->Attentions(), ElementsAre("2A/03"));
  EXPECT_THAT(b->Attentions(), IsEmpty());
  EXPECT_THAT(c->Run(scsi::Read(0)), IsGood());
}

TEST_P(Persistently, PR11_PreemptRemovesAKeyAndTakesItsReservation) {
  for (const uint8_t type : {1, 3}) {
    Hold(1);
    ASSERT_THAT(c->Run(Register(3)), IsGood());
    const Sent queued = a->Hold(scsi::Read(0));
    ASSERT_THAT(b->Run(PersistentReserveOut(kPreempt, 2, 1, type)), IsGood());
    EXPECT_THAT(*queued, IsUnfinished());
    EXPECT_THAT(a->Attentions(), ElementsAre("2A/05"));
    EXPECT_EQ(c->Attentions(), std::vector<std::string>(type != 1, "2A/04"));
    ASSERT_THAT(b->Run(PersistentReserveOut(kPreempt, 2, 3, 8)), IsGood());
    EXPECT_EQ(Type(), type);
    EXPECT_THAT(Keys(), ElementsAre(2));
  }
}

TEST_P(Persistently, PR12_KeyZeroPreemptsAllRegistrantsOnly) {
  Hold(5);
  EXPECT_THAT(b->Run(PersistentReserveOut(kPreempt, 2, 9, 1)), IsReservationConflict());
  EXPECT_THAT(b->Run(PersistentReserveOut(kPreempt, 2, 0, 1)), IsIllegal(0x26));
  Hold(7);
  EXPECT_THAT(b->Run(PersistentReserveOut(kPreempt, 2, 0, 3)), IsGood());
  EXPECT_EQ(Type(), 3);
  EXPECT_THAT(Keys(), ElementsAre(2));
}

TEST_P(Persistently, PR13_PreemptAndAbortEndsTheVictimsCommands) {
  for (const bool tas : {false, true}) {
    Hold(1, tas ? "tas=1" : "tas=0");
    const Sent write = a->Hold(Write(0, Block('x')));
    const Sent bystander = c->Hold(scsi::Read(8));
    ASSERT_THAT(b->Run(PersistentReserveOut(kPreemptAndAbort, 2, 1, 1)), IsGood());
    EXPECT_THAT(*write, tas ? IsTaskAborted() : EndedWithoutStatus());
    EXPECT_THAT(*bystander, IsUnfinished());
    EXPECT_EQ(a->Attentions(), (tas ? std::vector<std::string>{"2A/05"}
                                    : std::vector<std::string>{"2F/00", "2A/05"}));
  }
}

TEST_P(Persistently, PR13_E9_NamingOnesOwnKeyAbortsOnesOwnCommandsAndKeepsTheKey) {
  Hold(1, "tas=1");
  const Sent write = a->Hold(Write(0, Block('x')));
  ASSERT_THAT(a->Run(PersistentReserveOut(kPreemptAndAbort, 1, 1, 1)), IsGood());
  EXPECT_THAT(*write, EndedWithoutStatus());
  EXPECT_THAT(a->Attentions(), IsEmpty());
  EXPECT_THAT(a->Run(PersistentReserveOut(kRelease, 1, 0, 1)), IsGood());
}

TEST_P(Persistently, PR14_TheGenerationCountsAllButReserveAndRelease) {
  Hold(1);
  ASSERT_THAT(a->Run(PersistentReserveOut(kRelease, 1, 0, 1)), IsGood());
  ASSERT_THAT(a->Run(PersistentReserveOut(kRegister, 9, 9)), IsReservationConflict());
  EXPECT_EQ(FieldOf(Read(0), 0, 4), 2);
  ASSERT_THAT(a->Run(PersistentReserveOut(kPreempt, 1, 2, 1)), IsGood());
  ASSERT_THAT(a->Run(PersistentReserveOut(kClear, 1)), IsGood());
  EXPECT_EQ(FieldOf(Read(0), 0, 4), 4);
}

}  // namespace
}  // namespace diskfarm::scenarios
