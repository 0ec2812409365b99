#include <diskfarm/testing.h>

namespace diskfarm {

TEST_F(FarmTest, ReadError) {
  const Disk disk = CreateDisk();
  const ScopedFault fault = Must(disk.AddFault("bad-blocks", {{"lba", "100-107"}}));
  EXPECT_THAT(disk.Run(scsi::Read(100)), IsCheckCondition(scsi::kMediumError));
}

TEST_F(FarmTest, AnotherHostsResetAbortsAWrite) {
  const Disk disk = CreateDisk();
  Initiator writer = Must(disk.Attach("writer"));
  Initiator other = Must(disk.Attach("other"));
  const ScopedFault hold = Must(disk.AddFault("hold", {{"op", "write"}}));
  const auto write = writer.Start(scsi::Write(0, std::string(512, 'w')));
  Must(hold.WaitForHits());

  Must(other.Manage(v1::FUNCTION_LU_RESET));

  EXPECT_THAT(write.Get(), EndedWithoutStatus());
  EXPECT_THAT(writer.Run(scsi::TestUnitReady()), IsUnitAttention(0x29, 0x03));
}

}  // namespace diskfarm
