// FORMAT UNIT and SANITIZE, where they meet resets and a test's own verbs. The disk's clock stands
// still, so an erase that takes time is in progress until a scenario advances it.
#include "scenario.h"

namespace diskfarm::scenarios {
namespace {

SCENARIOS(Erases);

constexpr char kSlowFormat[] = "{base: generic, name: slow, format_ms: 5000}";

Command ImmediateOverwrite() { return Command("48 81 0000000000 0005 00", Hex("01 00 0001 EE")); }
Command ImmediateFormat() { return Command("04 10 00 0000 00", Hex("00 02 0000")); }
EndsAs IsSanitizing() { return IsCheckCondition(kNotReady, 0x04, 0x1B); }

// Returns once the disk's trace has an event of this name.
void AwaitChange(const Disk& disk, const std::string& what) {
  v1::FollowTraceRequest request;
  request.set_disk(disk.name());
  const std::unique_ptr<Stream> stream = disk.client().Open(request);
  const auto is_it = [&](const v1::Event& event) { return event.what() == what; };
  v1::Trace trace;
  while (std::none_of(trace.events().begin(), trace.events().end(), is_it))
    ASSERT_TRUE(stream->Read(trace)) << stream->Finish();
  stream->Cancel();
  stream->Finish().IgnoreError();
}

TEST_P(Erases, M3_ASanitizeOutlastsAbortsResetsAndPowerCuts) {
  Use();
  const Sent overwrite = a->Start(ImmediateOverwrite().Field(1, 1, 0x01));
  EXPECT_EQ(a->Manage(FUNCTION_ABORT_TASK, overwrite.tag), RESPONSE_COMPLETE);
  EXPECT_THAT(a->Run(Read(0)), IsSanitizing());
  Must(disk->Reset(v1::RESET_HARD));
  EXPECT_THAT(a->Ready(), IsCheckCondition(6, 0x29, 2));
  EXPECT_THAT(a->Run(Read(0)), IsSanitizing());
  Must(disk->CutPower());
  a->Reconnect();
  EXPECT_THAT(a->Ready(), IsCheckCondition(6, 0x29, 1));
  EXPECT_THAT(a->Run(Read(0)), IsSanitizing());

  Advance(5s);
  AwaitChange(*disk, "erase completed");
  EXPECT_EQ(a->Run(Read(kBlocks - 1)).data(), Block('\xEE'));
}

TEST_P(Erases, X12_ASanitizeBeginsAgainAtPowerOn) {
  Use();
  ASSERT_THAT(a->RunToEnd(ImmediateOverwrite()), IsGood());
  Must(disk->CutPower({}, /*stay_off=*/true));
  Advance(1min);
  Must(disk->PowerOn());
  a->Reconnect();
  EXPECT_THAT(a->Ready(), IsCheckCondition(6, 0x29, 1));
  const v1::CommandResult refused = a->Run(Read(0));
  EXPECT_THAT(refused, IsSanitizing());
  EXPECT_EQ(refused.sense().progress(), 0);

  Advance(5s);
  AwaitChange(*disk, "erase completed");
  EXPECT_EQ(a->Run(Read(kBlocks - 1)).data(), Block('\xEE'));
}

TEST_P(Erases, M3_WhatASanitizeWroteIsNotInTheCache) {
  Use({{"write-cache", "true"}});
  Must(disk->Write(0, Block('x')));
  ASSERT_THAT(a->Run(Write(1, Block('x'))), IsGood());
  ASSERT_THAT(a->RunToEnd(Command("48 02 0000000000 0000 00")), IsGood());
  Must(disk->CutPower());
  EXPECT_EQ(Must(disk->Read(0, 2)), Block(0, 2));
}

TEST_P(Erases, O5_AnEraseKeepsItsPlaceWhenTheDiskGrows) {
  Use();
  const Sent erase = a->Hold(Command("48 02 0000000000 0000 00"));
  Must(disk->Resize(2 * kBlocks * 512));
  EXPECT_THAT(a->Attentions(), ElementsAre("2A/09"));
  const Sent write = a->Start(Write(kBlocks, Block('x')));
  EXPECT_EQ(write.state(), v1::TASK_STATE_DORMANT);
  erase.Release();
  EXPECT_THAT(write.Await(), IsGood());
  EXPECT_EQ(FillOf(kBlocks), 'x');
}

TEST_P(Erases, M4_AnInterruptedFormatIsCorruptUntilTheNext) {
  for (const bool by_power_cut : {false, true}) {
    UseOwnProfile(kSlowFormat);
    ASSERT_THAT(a->RunToEnd(ImmediateFormat()), IsGood());
    EXPECT_THAT(a->Ready(), IsCheckCondition(kNotReady, 0x04, 4));
    Must(by_power_cut ? disk->CutPower().status() : disk->Reset());
    a->Reconnect();
    EXPECT_THAT(a->Ready(), IsCheckCondition(6, 0x29, by_power_cut ? 1 : 3));
    Advance(5s);
    EXPECT_THAT(a->Ready(), IsCheckCondition(kNotReady, 0x31, 0));
    EXPECT_THAT(a->Run(Read(0)), IsCheckCondition(kMediumError, 0x31, 0));

    ASSERT_THAT(a->RunToEnd(ImmediateFormat()), IsGood());
    Advance(5s);
    AwaitChange(*disk, "erase completed");
    EXPECT_THAT(a->Run(Read(0)), IsGood());
  }
}

TEST_P(Erases, M5_ARollbackCancelsAnErase) {
  int snapshots = 0;
  for (const Command& erase : {ImmediateOverwrite(), ImmediateFormat()}) {
    for (const bool cleans_first : {false, true}) {
      UseOwnProfile(kSlowFormat);
      const std::string snapshot = "before-" + std::to_string(++snapshots);
      Must(disk->Write(0, Block('x', kBlocks)));
      Must(disk->Snapshot(snapshot));
      ASSERT_THAT(a->RunToEnd(erase), IsGood());
      if (cleans_first) Must(disk->Clean());
      Must(disk->RollBack(snapshot));
      a->Reconnect();
      a->Attentions();
      EXPECT_THAT(a->Ready(), IsGood());
      Advance(5s);
      EXPECT_TRUE(a->Run(Read(0, kBlocks)).data() == Block('x', kBlocks));
    }
  }
}

TEST_P(Erases, M5_ACleanMendsACorruptFormat) {
  UseOwnProfile(kSlowFormat);
  ASSERT_THAT(a->RunToEnd(ImmediateFormat()), IsGood());
  Must(disk->Reset());
  EXPECT_THAT(disk->Snapshot("corrupt").ToString(), testing::HasSubstr("not complete"));
  Must(disk->Clean());
  Must(disk->Snapshot("clean"));
  EXPECT_THAT(a->Run(Read(0)), IsGood());
}

TEST_P(Erases, M5_ATestsOwnChangesAreRefusedMeanwhile) {
  Use();
  ASSERT_THAT(a->RunToEnd(ImmediateOverwrite()), IsGood());
  for (const absl::Status& status :
       {disk->Resize(2 << 20), disk->Write(0, Block('x')), disk->Unmap(0, 1),
        disk->Snapshot("half"), disk->Clone("half").status()}) {
    EXPECT_TRUE(absl::IsFailedPrecondition(status)) << status;
    EXPECT_THAT(std::string(status.message()), testing::HasSubstr("SANITIZE is in progress"));
  }
  EXPECT_TRUE(disk->Delete().ok());
}

}  // namespace
}  // namespace diskfarm::scenarios
