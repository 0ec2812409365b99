// Rule H5.
#include "health.h"

namespace diskfarm::scenarios {
namespace {

enum Code : uint8_t {
  kBackgroundShort = 1,
  kBackgroundLong = 2,
  kAbort = 4,
  kForegroundShort = 5,
  kForegroundLong = 6
};

Command SelfTest(uint8_t code) { return Command("1D 00 00 0000 00").Bits(1, code << 5); }

// The code and the result of the newest entry of the log.
uint64_t Newest(Host& host) { return FieldOf(LogValue(host, 0x10, 1), 0, 1); }

EndsAs IsTesting() { return IsCheckCondition(kNotReady, 0x04, 0x09); }

Settings Timed() { return {{"health", "short-test-time=64s,long-test-time=64m,power-on-hours=9"}}; }

SCENARIOS(SelfTests);

TEST_P(SelfTests, H5_OneInTheBackgroundShowsItsProgressBesideOtherCommands) {
  Use(Timed());
  EXPECT_EQ(FieldOf(a->Run(ModeSense(0x0A)).data(), 18, 2), 64 * 60);
  ASSERT_THAT(a->Run(SelfTest(kBackgroundLong)), IsGood());
  Advance(16min);
  EXPECT_THAT(b->Run(Write(0, Block('x'))), IsGood());
  EXPECT_EQ(b->Sense(), "2/04/09");
  EXPECT_EQ(b->Run(RequestSense()).data().substr(15, 3), Hex("80 4000"));
  EXPECT_EQ(Newest(*b), 0x4F);
  EXPECT_THAT(b->Run(SelfTest(kBackgroundShort)), IsTesting());
  Advance(48min);
  EXPECT_EQ(b->Sense(), "0/00/00");
  EXPECT_EQ(LogValue(*b, 0x10, 1), Hex("40 00 000A FFFFFFFFFFFFFFFF 00 00 00 00"));
}

TEST_P(SelfTests, H5_ItFailsWhenItComesToTheFirstBadBlock) {
  for (const Code code : {kBackgroundShort, kBackgroundLong}) {
    Use({{"health", "short-test-time=64s,long-test-time=64s"}});
    AddFault("bad-blocks", {{"lba", "100"}, {"initiator", "c"}});
    AddFault("bad-blocks", {{"lba", "200"}, {"recoverable", "true"}});
    const ScopedFault bad = Must(disk->AddFault("bad-blocks", {{"lba", "1500,1030-1031"}}));
    a->Run(SelfTest(code));
    Advance(32s);
    EXPECT_EQ(Newest(*a) & 0x0F, 0x0F);
    Advance(1s);
    EXPECT_EQ(LogValue(*a, 0x10, 1).substr(1), Hex("07 0000 0000000000000406 03 11 00 00"));
    EXPECT_EQ(Newest(*a), code << 5 | 7);
    EXPECT_EQ(PendingDefects(*a), 1);
    EXPECT_EQ(Must(bad.Hits()), 0);
  }
}

TEST_P(SelfTests, H5_OneInTheForegroundKeepsTheUnitAndAnswersAtItsEnd) {
  Use(Timed());
  const Sent test = a->Start(SelfTest(kForegroundShort));
  EXPECT_THAT(b->Run(Read(0)), IsTesting());
  EXPECT_THAT(b->Run(SelfTest(kAbort)), IsTesting());
  EXPECT_THAT(b->Run(Inquiry()), IsGood());
  Advance(63s);
  EXPECT_THAT(*test, IsUnfinished());
  Advance(1s);
  EXPECT_THAT(*test, IsGood());

  AddFault("bad-blocks", {{"lba", "0"}});
  const Sent failing = a->Start(SelfTest(kForegroundLong));
  Advance(1min);
  EXPECT_THAT(*failing, IsCheckCondition(kHardwareError, 0x3E, 0x03));
  EXPECT_EQ(Newest(*a), 0xC7);
  EXPECT_EQ(LogValue(*a, 0x10, 2)[0], '\xA0');
}

TEST_P(SelfTests, H5_WhatAbortsOne) {
  Use(Timed());
  EXPECT_THAT(a->Run(SelfTest(kAbort)), IsIllegal(0x24));
  a->Run(SelfTest(kBackgroundShort));
  a->Manage(FUNCTION_CLEAR_TASK_SET);
  EXPECT_EQ(Newest(*a), 0x2F);
  ASSERT_THAT(b->Run(SelfTest(kAbort)), IsGood());
  EXPECT_EQ(Newest(*a), 0x21);

  const std::function<void()> interruptions[] = {
      [&] { a->Manage(FUNCTION_LU_RESET); },
      [&] { a->Run(StartStopUnit(false)), a->Run(StartStopUnit(true)); },
      [&] { a->RunToEnd(Command("04 00 00 0000 00")); },
      [&] { a->Run(Command("3B 04 00 000000 000000 00")); },
      [&] { Must(disk->CutPower()), a->Reconnect(); }};
  for (const auto& interrupt : interruptions) {
    ASSERT_THAT(a->Run(SelfTest(kBackgroundShort)), IsGood());
    interrupt();
    a->Attentions();
    EXPECT_EQ(Newest(*a), 0x22);
  }
  a->Start(SelfTest(kForegroundLong).Tag(1));
  a->Manage(FUNCTION_ABORT_TASK, 1);
  EXPECT_EQ(Newest(*a), 0xC2);
}

TEST_P(SelfTests, H5_TheLogKeepsTwentyAndWrongRequestsAreRefused) {
  Use(Timed());
  for (int i = 0; i < 21; ++i) {
    a->Run(SelfTest(i == 1 ? kBackgroundLong : kBackgroundShort));
    Advance(2h);
  }
  EXPECT_EQ(a->Run(LogSense(0x10)).data().size(), 4 + 0x190);
  EXPECT_EQ(LogValue(*a, 0x10, 20)[0], 0x40);
  EXPECT_THAT(a->Run(SelfTest(3)), IsIllegal(0x24));
  EXPECT_THAT(a->Run(SelfTest(kBackgroundShort).Bits(1, 4)), IsIllegal(0x24));
  EXPECT_THAT(a->Run(SelfTest(0).Bits(1, 4)), IsGood());
  a->Run(StartStopUnit(false));
  EXPECT_THAT(a->Run(SelfTest(kBackgroundShort)), IsCheckCondition(kNotReady, 0x04, 0x02));
  Must(disk->SetHealth({{"dead", "yes"}}));
  EXPECT_THAT(a->Run(SelfTest(0).Bits(1, 4)), IsCheckCondition(kHardwareError, 0x3E, 0x03));
}

}  // namespace
}  // namespace diskfarm::scenarios
