// The block commands, and target ports.
#include "scenario.h"

namespace diskfarm::scenarios {
namespace {

SCENARIOS(Blocks);

TEST_P(Blocks, EveryFormOfReadSeesEveryFormOfWrite) {
  Use();
  const std::vector<const char*> reads = {"08 000005 01 00", "28 00 00000005 00 0001 00",
                                          "A8 00 00000005 00000001 00 00",
                                          "88 00 0000000000000005 00000001 00 00"};
  char fill = 'a';
  for (const char* write :
       {"0A 000005 01 00", "2A 00 00000005 00 0001 00", "AA 00 00000005 00000001 00 00",
        "8A 00 0000000000000005 00000001 00 00", "2E 02 00000005 00 0001 00",
        "41 00 00000005 00 0001 00", "9C 00 0000000000000005 0000 0001 00 00"}) {
    ASSERT_THAT(a->Run(Command(write, Block(++fill))), IsGood()) << write;
    for (const char* read : reads)
      EXPECT_EQ(b->Run(Command(read)).data(), Block(fill)) << write << ", " << read;
  }
}

TEST_P(Blocks, LengthZeroMeans256OnlyInSixByteCommands) {
  Use();
  ASSERT_THAT(a->Run(Command("0A 000001 00 00", Block('x', 256))), IsGood());
  EXPECT_EQ(a->Run(Command("08 000000 00 00")).data(), Block(0) + Block('x', 255));
  EXPECT_THAT(a->Run(Command("08 000701 00 00")), IsIllegal(0x21));
  EXPECT_EQ(a->Run(Read(0, 0)).data(), "");
}

TEST_P(Blocks, ResidualsTellOfABufferOfTheWrongSize) {
  Use();
  EXPECT_EQ(a->Run(Read(0).Buffer(600)).residual(), 88);
  const v1::CommandResult cut = a->Run(Read(0, 2).Buffer(100));
  EXPECT_EQ(cut.residual(), -924);
  EXPECT_EQ(cut.data().size(), 100);
  EXPECT_EQ(a->Run(Write(0, Block('x', 2)).Field(7, 2, 1)).residual(), 512);
  EXPECT_EQ(FillOf(1), 0);
}

TEST_P(Blocks, OtherBlockSizesAnd512e) {
  for (const uint32_t size : {520, 528, 4096}) {
    Use({{"block-size", std::to_string(size)}});
    const std::string data = std::string(size, 'x') + std::string(size, 'y');
    ASSERT_THAT(a->Run(Write(7, data, size)), IsGood());
    EXPECT_EQ(a->Run(Read(7, 2)).data(), data);
  }
  Use({{"physical-block-size", "4096"}});
  EXPECT_EQ(a->Run(ReadCapacity()).data().substr(8, 6), Hex("00000200 00 03"));
}

TEST_P(Blocks, AMiscompareGivesItsOffsetAndWritesNothing) {
  Use();
  Must(disk->Write(8, Block('x', 2)));
  for (const size_t offset : {0, 511, 700}) {
    std::string expected = Block('x', 2);
    expected[offset] = '?';
    const v1::CommandResult swap =
        a->Run(Command("89 00 0000000000000008 000000 02 00 00", expected + Block('y', 2)));
    EXPECT_THAT(swap, IsCheckCondition(0xE, 0x1D, 0));
    EXPECT_TRUE(swap.sense().has_information());
    EXPECT_EQ(swap.sense().information(), offset);
    EXPECT_EQ(a->Run(Command("2F 02 00000008 00 0002 00", expected)).sense().information(), offset);
  }
  EXPECT_EQ(FillOf(9), 'x');
  EXPECT_THAT(a->Run(Command("89 00 0000000000000008 000000 01 00 00", Block('x') + Block('y'))),
              IsGood());
  EXPECT_THAT(a->Run(Command("8B 00 0000000000000008 00000001 00 00", Block(2))), IsGood());
  EXPECT_EQ(FillOf(8), 'y' | 2);
}

TEST_P(Blocks, UnmappedBlocksReadAsZerosAndAreReportedSo) {
  Use();
  Must(disk->Write(0, Block('x', 16)));
  ASSERT_THAT(a->Run(Unmap(3, 10)), IsGood());
  EXPECT_EQ(a->Run(Read(2, 12)).data(), Block('x') + Block(0, 10) + Block('x'));
  EXPECT_EQ(a->Run(Command("9E 12 0000000000000000 00000028 00 00")).data().substr(8, 32),
            Hex("0000000000000000 00000003 00000000 0000000000000003 0000000A 01000000"));
}

TEST_P(Blocks, ALongCommandOnAHugeDiskCanBeAbortedAndStallsNoOther) {
  const Disk neighbour = CreateDisk();
  Use({{"size", "1PiB"}});
  EXPECT_THAT(a->Run(Command("93 08 0000000000000000 00000000 00 00", Block(0))), IsGood());
  EXPECT_THAT(a->Run(Command("8F 00 0000000000000000 FFFFFFFF 00 00")), IsGood());
  const Sent fill = a->Start(Command("93 00 0000000000000000 00000000 00 00", Block('x')));
  EXPECT_THAT(neighbour.Run(Read(0)), IsGood());
  EXPECT_EQ(fill.state(), v1::TASK_STATE_RUNNING);
  EXPECT_EQ(a->Manage(FUNCTION_ABORT_TASK, fill.tag), RESPONSE_COMPLETE);
  EXPECT_THAT(*fill, EndedWithoutStatus());
  EXPECT_THAT(a->Run(Command("48 02 0000000000 0000 00")), IsGood());
  EXPECT_EQ(FillOf(0), 0);
}

TEST_P(Blocks, BuffersAndLogsKeepWhatTheyAreGiven) {
  Use();
  ASSERT_THAT(a->Run(Command("3B 02 00 000004 000004 00", "data")), IsGood());
  EXPECT_EQ(b->Run(Command("3C 02 00 000004 000004 00")).data(), "data");
  AddFault("bad-blocks", {{"lba", "9"}});
  a->Run(Read(0, 2));
  a->Run(Read(9));
  EXPECT_EQ(a->Run(Command("4D 00 43 00 00 0005 00FF 00")).data().substr(4),
            Hex("0005 00 08 0000000000000400 0006 00 08 0000000000000001"));
  EXPECT_THAT(a->Run(Command("34 00 00000000 00 0001 00")), HasStatus(kConditionMet));
}

TEST_P(Blocks, AnEjectedMediumIsAbsentUnlessRemovalIsPrevented) {
  Use({{"removable", "true"}});
  const Command eject = StartStopUnit(false).Bits(4, 2);
  ASSERT_THAT(b->Run(Command("1E 00 00 00 01 00")), IsGood());
  EXPECT_THAT(a->Run(eject), IsIllegal(0x53, 2));
  b->Disconnect();
  ASSERT_THAT(a->Run(eject), IsGood());
  EXPECT_THAT(c->Ready(), IsCheckCondition(2, 0x3A, 0));
  ASSERT_THAT(a->Run(StartStopUnit(true).Bits(4, 2)), IsGood());
  EXPECT_THAT(c->Attentions(), ElementsAre("28/00"));
}

TEST_P(Blocks, EachAccessStateHasItsSense) {
  Use({{"ports", "2"}});
  const Command report("A3 0A 00000000 000000FF 00 00");
  v1::SetPortRequest request;
  request.set_disk(disk->name());
  request.set_port(2);
  for (const auto& [state, code, answer] :
       {std::tuple(v1::ACCESS_STATE_NON_OPTIMIZED, 1, IsGood()),
        std::tuple(v1::ACCESS_STATE_STANDBY, 2, IsCheckCondition(2, 4, 0x0B)),
        std::tuple(v1::ACCESS_STATE_UNAVAILABLE, 3, IsCheckCondition(2, 4, 0x0C)),
        std::tuple(v1::ACCESS_STATE_OFFLINE, 0xE, IsCheckCondition(2, 4, 0x12)),
        std::tuple(v1::ACCESS_STATE_TRANSITIONING, 0xF, IsCheckCondition(2, 4, 0x0A))}) {
    request.set_state(state);
    Must(client().Do(request));
    EXPECT_EQ(a->Attentions(), std::vector<std::string>(code != 0xF, "2A/06"));
    b->Sense();
    EXPECT_THAT(b->Run(Read(0)), answer);
    EXPECT_THAT(b->Run(Inquiry()), IsGood());
    EXPECT_EQ(a->Run(report).data()[16] & 0x0F, code);
  }
  ASSERT_THAT(a->Run(Command("A4 0A 00000000 00000008 00 00", Hex("00000000 00 00 0002"))),
              IsGood());
  EXPECT_THAT(b->Attentions(), ElementsAre("2A/06"));
  EXPECT_THAT(b->Run(Read(0)), IsGood());
}

TEST_P(Blocks, ASilenceLeavesNoMarkOnANexus) {
  Use({{"ports", "2"}});
  const Sent write = b->Hold(Write(0, Block('b')));
  Must(disk->SilencePort(2));
  EXPECT_EQ(Must(disk->Release()), 1);
  EXPECT_THAT(a->Ready(), IsGood());
  Must(disk->SetPortUp(2, true));
  EXPECT_THAT(write.Await(), IsGood());
  EXPECT_THAT(b->Attentions(), IsEmpty());
  EXPECT_EQ(FillOf(0), 'b');
}

TEST_P(Blocks, APortThatIsDownHasNoNexuses) {
  Use({{"ports", "2"}});
  v1::SetPortRequest request;
  request.set_disk(disk->name());
  request.set_port(2);
  request.set_up(false);
  Must(client().Do(request));
  EXPECT_TRUE(b->IsLost());
  EXPECT_THROW(b->Reconnect(), std::runtime_error);
  EXPECT_THAT(a->Ready(), IsGood());
  request.set_up(true);
  Must(client().Do(request));
  b->Reconnect();
  EXPECT_THAT(b->Attentions(), ElementsAre("29/07"));
}

}  // namespace
}  // namespace diskfarm::scenarios
