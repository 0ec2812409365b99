// Rule M7: a format to another block size.
#include "scenario.h"

namespace diskfarm::scenarios {
namespace {

Command SelectBlocks(uint32_t blocks, uint32_t block_size) {
  Command command("15 10 00 00 0C 00", Hex("00000008") + std::string(8, '\0'));
  std::string& list = *command.proto.mutable_data_out();
  for (int i = 0; i < 4; ++i) {
    list[7 - i] = static_cast<char>(blocks >> 8 * i);
    list[11 - i] = static_cast<char>(block_size >> 8 * i);
  }
  return command;
}

std::pair<uint64_t, uint64_t> FormatTo(Host& host, uint32_t blocks, uint32_t block_size) {
  EXPECT_THAT(host.Run(SelectBlocks(blocks, block_size)), IsGood());
  EXPECT_THAT(host.RunToEnd(Command("04 00 00 0000 00")), IsGood());
  const Capacity capacity = ParseCapacity(host.Run(ReadCapacity()).data());
  return {capacity.blocks, capacity.block_size};
}

SCENARIOS(BlockSizes);

TEST_P(BlockSizes, M7_TheMediumKeepsItsSizeThroughAnyFormats) {
  Use();
  EXPECT_THAT(FormatTo(*a, 0, 4096), testing::Pair(256, 4096));
  EXPECT_THAT(a->Run(Read(256)), IsIllegal(0x21));
  EXPECT_THAT(FormatTo(*a, UINT32_MAX, 520), testing::Pair(2016, 520));
  EXPECT_THAT(FormatTo(*a, 2016, 528), testing::Pair(1985, 528));
  EXPECT_THAT(FormatTo(*a, kBlocks, 512), testing::Pair(kBlocks, 512));
  EXPECT_THAT(a->Run(Write(kBlocks - 1, Block('x'))), IsGood());
}

TEST_P(BlockSizes, M7_ANumberBesideANewSizeCountsSuchBlocksAndWaitsForTheFormat) {
  Use();
  EXPECT_THAT(a->Run(SelectBlocks(257, 4096)), IsIllegal(0x26));
  ASSERT_THAT(a->Run(SelectBlocks(100, 4096)), IsGood());
  EXPECT_EQ(ParseCapacity(a->Run(ReadCapacity()).data()).blocks, kBlocks);
  EXPECT_EQ(a->Run(Command("1A 00 0A 00 FF 00")).data().substr(4, 8), Hex("00000064 00001000"));
  EXPECT_THAT(FormatTo(*a, 100, 4096), testing::Pair(100, 4096));
  EXPECT_THAT(FormatTo(*a, 0, 512), testing::Pair(kBlocks, 512));
}

}  // namespace
}  // namespace diskfarm::scenarios
