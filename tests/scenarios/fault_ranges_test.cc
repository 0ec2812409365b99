// One fault on several ranges of blocks.
#include "scenario.h"

namespace diskfarm::scenarios {
namespace {

SCENARIOS(FaultRanges);

TEST_P(FaultRanges, AllRangesShareOneCountAndTheGapsDoNotMatch) {
  Use();
  const ScopedFault fault = Must(disk->AddFault("sense", {{"sense", "03/11/00"},
                                                          {"lba", "200-207,104-107,100-105,300"},
                                                          {"nth", "2"},
                                                          {"count", "2"}}));
  EXPECT_THAT(a->Run(Read(108, 92)), IsGood());
  EXPECT_THAT(a->Run(Read(0, 400)), IsGood());  // One match, though it meets every range.
  EXPECT_EQ(a->Run(Read(150, 200)).sense().information(), 200);
  EXPECT_EQ(a->Run(Read(107)).sense().information(), 107);
  EXPECT_THAT(a->Run(Read(300)), IsGood());
  EXPECT_EQ(Must(fault.Hits()), 2);
}

TEST_P(FaultRanges, BadBlocksHealOneByOneAndTheGapsAreNoDefects) {
  Use();
  AddFault("bad-blocks", {{"lba", "10-11,20-21,30"}, {"heal", "true"}});
  EXPECT_EQ(a->Run(Read(0, 40)).sense().information(), 10);
  ASSERT_THAT(a->RunToEnd(Write(5, Block('x', 16))), IsGood());
  const v1::CommandResult partly = a->RunToEnd(Read(0, 40));
  EXPECT_EQ(partly.sense().information(), 21);
  EXPECT_EQ(partly.data().size(), 21 * 512);
  const Command grown_defects("37 00 08 00000000 0100 00");
  EXPECT_EQ(a->Run(grown_defects).data().substr(4), Hex("0000000A 0000000B 00000014"));

  ASSERT_THAT(a->RunToEnd(Write(21, Block('x', 10))), IsGood());
  EXPECT_THAT(a->RunToEnd(Read(0, 40)), IsGood());
}

TEST_P(FaultRanges, CorruptSpreadsItsBitsOverTheMatchedBlocksAlone) {
  for (const bool stored : {false, true}) {
    Use();
    AddFault("corrupt", {{"lba", "6,1-2"}, {"bits", "64"}, {"stored", stored ? "true" : "false"}});
    ASSERT_THAT(a->RunToEnd(Write(0, Block('x', 8))), IsGood());
    const std::string data = a->RunToEnd(Read(0, 8)).data();
    EXPECT_EQ(BitsThatDiffer(data, Block('x', 8)), 64);
    std::string changed;
    for (size_t lba = 0; lba < 8; ++lba)
      changed += data.substr(lba * 512, 512) == Block('x') ? '.' : 'X';
    EXPECT_EQ(changed, ".XX...X.");
  }
}

TEST_P(FaultRanges, RangesThatTouchUseASeedAsOneRangeDoes) {
  const auto read_with = [&](const std::string& ranges) {
    Use();
    AddFault("corrupt", {{"lba", ranges}, {"bits", "9"}, {"seed", "7"}});
    return a->RunToEnd(Read(0, 16)).data();
  };
  EXPECT_EQ(read_with("8-11,2-5,4-7"), read_with("2-11"));
}

}  // namespace
}  // namespace diskfarm::scenarios
