// Power that stays off.
#include "copy_list.h"

namespace diskfarm::scenarios {
namespace {

class Power : public Scenario {
 protected:
  static void CutAndLeaveOff(const Disk& which) { Must(which.CutPower({}, /*stay_off=*/true)); }
  static bool IsOff(const Disk& which) {
    v1::GetDiskRequest request;
    request.set_name(which.name());
    return Must(which.client().Call<v1::Disk>(request)).powered_off();
  }

  // What an initiator finds while no disk of its target has power.
  static void ExpectNoAnswer(Host& host) {
    if (GetParam() == Door::kIscsi) {
      EXPECT_TRUE(host.IsLost());
      EXPECT_THROW(host.Reconnect(), std::runtime_error);
      host.Disconnect();
      return;
    }
    for (const Command& command : {Write(0, Block('!')), Inquiry(), ReportLuns().Lun(9)}) {
      const v1::CommandResult result = host.Run(command);
      EXPECT_THAT(result, EndedWithoutStatus());
      EXPECT_EQ(result.rule(), "X12");
    }
    for (const v1::Function function :
         {FUNCTION_ABORT_TASK_SET, FUNCTION_LU_RESET, FUNCTION_HARD_RESET})
      EXPECT_EQ(host.Manage(function), RESPONSE_REJECTED);
  }

  // Makes `disk` LUN 0 of a target, and returns its LUN 1.
  Disk UseTwoUnits() {
    Use({{"target", "t"}});
    Disk second = CreateDisk({{"target", "t"}});
    a->Attentions();
    return second;
  }
};

INSTANTIATE_TEST_SUITE_P(, Power, testing::Values(Door::kEngine, Door::kGrpc, Door::kIscsi),
                         DoorName);

EndsAs DoesNotRespond() { return IsCheckCondition(kNotReady, 0x05, 0); }

TEST_P(Power, X12_NothingLandsOnTheCrashedStateUntilPowerOn) {
  Use({{"write-cache", "true"}});
  ASSERT_THAT(a->Run(Write(1, Block('x'))), IsGood());
  const Sent held = a->Hold(Write(2, Block('y')));
  CutAndLeaveOff(*disk);
  EXPECT_TRUE(IsOff(*disk));
  EXPECT_THAT(*held, EndedWithoutStatus());
  ExpectNoAnswer(*a);
  EXPECT_EQ(Must(disk->Read(0, 3)), Block(0, 3));

  Must(disk->PowerOn());
  EXPECT_FALSE(IsOff(*disk));
  a->Reconnect();
  EXPECT_THAT(a->Attentions(), ElementsAre("29/01"));
  EXPECT_THAT(a->Run(Write(0, Block('z'))), IsGood());
}

TEST_P(Power, X12_AFaultLeavesItOffAndNoFaultMatchesThen) {
  Use();
  AddFault("power-cut", {{"op", "flush"}, {"stay-off", "true"}});
  const ScopedFault on_writes = Must(disk->AddFault("lost-write"));
  const ScopedFault on_functions = Must(disk->AddFault("tmf"));
  EXPECT_THAT(a->Run(SynchronizeCache()), EndedWithoutStatus());
  EXPECT_TRUE(IsOff(*disk));
  ExpectNoAnswer(*b);
  EXPECT_EQ(Must(on_writes.Hits()) + Must(on_functions.Hits()), 0);
}

TEST_P(Power, X12_OnlyPowerOnAndCleanEndIt) {
  Use();
  Must(disk->Snapshot("before"));
  CutAndLeaveOff(*disk);
  Must(disk->CutPower());
  Must(disk->RollBack("before"));
  for (const v1::Reset kind : {v1::RESET_LOGICAL_UNIT, v1::RESET_HARD, v1::RESET_POWER_ON})
    Must(disk->Reset(kind));
  ExpectNoAnswer(*a);
  Must(disk->Clean());
  a->Reconnect();
  a->Attentions();
  EXPECT_THAT(a->Ready(), IsGood());
}

TEST_P(Power, X12_PowerOnLeavesADiskThatHasPowerAlone) {
  Use();
  const Sent held = a->Hold(Read(0));
  Must(disk->PowerOn());
  held.Release();
  EXPECT_THAT(held.Await(), IsGood());
  EXPECT_THAT(a->Attentions(), IsEmpty());
}

TEST_P(Power, X12_ATargetWithPowerAnswersForAUnitWithout) {
  const Disk second = UseTwoUnits();
  CutAndLeaveOff(*disk);
  a->Reconnect();
  EXPECT_THAT(a->Run(Write(0, Block('x'))), DoesNotRespond());
  EXPECT_THAT(a->Run(Inquiry()), DoesNotRespond());
  EXPECT_EQ(a->Sense(), "2/05/00");
  EXPECT_EQ(FieldOf(a->Run(ReportLuns()).data(), 0, 4), 2 * 8);
  EXPECT_EQ(a->Manage(FUNCTION_LU_RESET), RESPONSE_REJECTED);
  EXPECT_EQ(a->Manage(FUNCTION_TARGET_RESET), RESPONSE_COMPLETE);
  EXPECT_THAT(a->Ready(), DoesNotRespond());
  EXPECT_THAT(a->Run(Inquiry().Lun(1)), IsGood());

  Must(second.Delete());
  ExpectNoAnswer(*a);
}

TEST_P(Power, X12_ACopyCannotReachAUnitThatIsOff) {
  const Disk second = UseTwoUnits();
  Must(disk->Write(0, Block('x')));
  CutAndLeaveOff(second);
  a->Reconnect();
  a->Attentions();
  const Command copy = ExtendedCopy({*disk, second}, {{0, 0, 1, 0}});
  EXPECT_THAT(a->RunToEnd(copy), IsCheckCondition(kCopyAborted, 0x08, 4));
  EXPECT_EQ(Must(second.Read(0, 1)), Block(0));
  Must(second.PowerOn());
  EXPECT_THAT(a->RunToEnd(copy), IsGood());
}

TEST_P(Power, X12_ACloneOfADiskThatIsOffHasPower) {
  Use();
  ASSERT_THAT(a->RunToEnd(Write(0, Block('x'))), IsGood());
  CutAndLeaveOff(*disk);
  const Disk clone = Must(disk->Clone("clone"));
  EXPECT_EQ(Must(clone.Run(Read(0))).data(), Block('x'));
}

}  // namespace
}  // namespace diskfarm::scenarios
