// Rules H7 and H8: informational exceptions.
#include "health.h"

namespace diskfarm::scenarios {
namespace {

SCENARIOS(Exceptions);

TEST_P(Exceptions, H8_EachMethodReportsInItsOwnWayAndTheLogAlwaysDoes) {
  const struct {
    const char* mode;
    std::optional<uint32_t> key;  // With which the next command reports it.
    const char* requested;
  } cases[] = {
      {"mrie=0", std::nullopt, "0/00/00"},         {"mrie=2", kUnitAttention, "0/00/00"},
      {"mrie=3", std::nullopt, "0/00/00"},         {"mrie=3,per=1", kRecoveredError, "0/00/00"},
      {"mrie=4", kRecoveredError, "0/00/00"},      {"mrie=5", kNoSense, "0/00/00"},
      {"mrie=6", std::nullopt, "0/5D/00"},         {"mrie=4,dexcpt=1", std::nullopt, "0/00/00"},
      {"mrie=6,dexcpt=1", std::nullopt, "0/00/00"}};
  for (const auto& it : cases) {
    SCOPED_TRACE(it.mode);
    UseMode(it.mode);
    Must(disk->PredictFailure());
    EXPECT_THAT(a->Run(Inquiry()), IsGood());
    const v1::CommandResult write = a->Run(Write(0, Block('x')));
    EXPECT_THAT(write, it.key ? IsCheckCondition(*it.key, 0x5D, 0) : IsGood());
    EXPECT_EQ(FillOf(0), it.key == kUnitAttention ? '\0' : 'x');
    EXPECT_THAT(a->Ready(), IsGood());
    EXPECT_EQ(a->Sense(), it.requested);
    EXPECT_EQ(LogValue(*a, 0x2F, 0).substr(0, 2), Hex("5D 00"));
    EXPECT_THAT(b->Ready(), it.key == kUnitAttention ? IsUnitAttention(0x5D, 0) : IsGood());
  }
}

TEST_P(Exceptions, H8_ItIsRepeatedAtTheIntervalUpToTheCountAndAgainAfterAPowerOn) {
  for (const uint32_t key : {kUnitAttention, kRecoveredError}) {
    UseMode(std::string("interval_timer=50,report_count=3,mrie=") +
            (key == kUnitAttention ? "2" : "4"));
    Must(disk->SetHealth({{"failure-ascq", "0x32"}}));
    for (int report = 0; report < 3; ++report) {
      EXPECT_THAT(a->Ready(), IsCheckCondition(key, 0x5D, 0x32));
      Advance(4999ms);
      EXPECT_THAT(a->Ready(), IsGood());
      Advance(1ms);
    }
    EXPECT_THAT(a->Ready(), IsGood());
    Must(disk->Reset(v1::RESET_POWER_ON));
    EXPECT_THAT(a->Ready(), IsCheckCondition(kUnitAttention, 0x29, 0x01));
    EXPECT_THAT(a->Ready(), IsCheckCondition(key, 0x5D, 0x32));
  }
}

TEST_P(Exceptions, H8_AnAttentionThatFallsDueIsSeenByAQuery) {
  UseMode("mrie=2,interval_timer=1");
  Must(disk->PredictFailure());
  EXPECT_THAT(a->Attentions(), ElementsAre("5D/00"));
  EXPECT_EQ(a->Manage(FUNCTION_QUERY_ASYNC_EVENT), RESPONSE_COMPLETE);
  Advance(24h * 365);
  EXPECT_EQ(a->Manage(FUNCTION_QUERY_ASYNC_EVENT), RESPONSE_SUCCEEDED);
}

TEST_P(Exceptions, H7_TestFakesAFailureAfterOneInterval) {
  UseMode("mrie=4,interval_timer=10,report_count=1");
  const auto select = [&](const std::string& bits) {
    return a->Run(ModeSelect(Hex("1C 0A " + bits + " 04 0000000A 00000001")));
  };
  ASSERT_THAT(select("14"), IsGood());
  EXPECT_THAT(a->Ready(), IsGood());
  Advance(1s);
  EXPECT_THAT(a->Ready(), IsCheckCondition(kRecoveredError, 0x5D, 0xFF));
  EXPECT_EQ(LogValue(*a, 0x2F, 0).substr(0, 2), Hex("5D FF"));
  EXPECT_FALSE(Must(disk->Health()).health().failure_predicted());
  EXPECT_THAT(select("1C"), IsIllegal(0x26));
  ASSERT_THAT(select("10"), IsGood());
  EXPECT_EQ(LogValue(*a, 0x2F, 0).substr(0, 2), Hex("00 00"));
}

TEST_P(Exceptions, H7_ADriveAboveItsTripPointWarnsIfEwascIsSet) {
  Use({{"health", "temperature=65"}, {"mode", "dexcpt=1"}});
  EXPECT_EQ(a->Sense(), "0/00/00");
  Must(disk->SetHealth({{"temperature", "66"}}));
  EXPECT_EQ(a->Sense(), "0/0B/01");
  EXPECT_EQ(LogValue(*a, 0x2F, 0), Hex("0B 01 42 41"));
  Must(disk->SetMode({{"ewasc", 0}}));
  a->Attentions();
  EXPECT_EQ(LogValue(*a, 0x2F, 0), Hex("00 00 42 41"));
}

}  // namespace
}  // namespace diskfarm::scenarios
