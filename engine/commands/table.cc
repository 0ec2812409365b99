// The command table. Layouts are those of SPC-4 and SBC-3.
#include "engine/commands/table.h"

#include "engine/commands/handlers.h"

namespace diskfarm::engine {
namespace {

using enum Access;
using enum Shape::Unit;

// What each family of commands does to blocks. This alone decides which data faults it meets.
constexpr BlockUses kComparing = kReadsBlocks | kUsesData;
constexpr BlockClass kInert = {};
constexpr BlockClass kReads = {Effect::kReads, kAnyRead | kFlushes};
constexpr BlockClass kReadsWithoutFua = {Effect::kReads, kAnyRead};
constexpr BlockClass kVerifies = {Effect::kReads, kComparing};
constexpr BlockClass kFetches = {Effect::kReads, kReadsBlocks};
constexpr BlockClass kWrites = {Effect::kWrites, kAnyWrite | kFlushes};
constexpr BlockClass kWritesWithoutFua = {Effect::kWrites, kAnyWrite};
constexpr BlockClass kUpdates = {Effect::kWrites, kComparing | kAnyWrite | kFlushes};
constexpr BlockClass kWritesAndVerifies = {Effect::kWrites, kComparing | kAnyWrite, kComparing};
constexpr BlockClass kCopies = {Effect::kWrites, kAnyRead | kAnyWrite, kAnyRead | kAnyWrite};
constexpr BlockClass kDiscards = {Effect::kWrites, kChangesBlocks | kSetsData | kIsAddressed};
constexpr BlockClass kErases = {Effect::kWrites, kChangesBlocks | kSetsData};
constexpr BlockClass kMarks = {Effect::kWrites, kChangesBlocks | kAllocates | kIsAddressed};
constexpr BlockClass kSynchronizes = {Effect::kFlushes, kFlushes};

constexpr uint16_t kAction = kHasServiceAction;

// The address and length fields of the usual block commands, by CDB length.
constexpr Shape Cdb6(Shape::Unit unit) { return {unit, 4, 1, 1, 3}; }
constexpr Shape Cdb10(Shape::Unit unit) { return {unit, 7, 2, 2, 4}; }
constexpr Shape Cdb12(Shape::Unit unit) { return {unit, 6, 4, 2, 4}; }
constexpr Shape Cdb16(Shape::Unit unit) { return {unit, 10, 4, 2, 8}; }
constexpr Shape In(uint8_t at, uint8_t bytes) { return {kBytesIn, at, bytes}; }
constexpr Shape Out(uint8_t at, uint8_t bytes) { return {kBytesOut, at, bytes}; }

// Name, usage; shape, block class, reservation class, traits, handler, check, inspect.
// clang-format off
constexpr CommandRow kCommands[] = {
  {"TEST UNIT READY", "00 00 00 00 00",
   {}, kInert, kFree, kOnMedium, Succeed},
  {"REZERO UNIT", "01 00 00 00 00",
   {}, kInert, kRead, kOnMedium, Succeed},
  {"REQUEST SENSE", "03 01 00 00 FF",
   In(4, 1), kInert, kFree, kInformational, RequestSense},
  {"FORMAT UNIT", "04 3F FF 00 01",
   {kMedium}, kErases, kWrite, kOnMedium | kDurable, FormatUnit, CheckFormatUnit},
  {"REASSIGN BLOCKS", "07 03 00 00 00",
   {}, kInert, kWrite, kOnMedium, ReassignBlocks, CheckReassignBlocks},
  {"READ (6)", "08 1FFFFF FF",
   Cdb6(kBlocksIn), kReadsWithoutFua, kRead, kOnMedium, Read},
  {"WRITE (6)", "0A 1FFFFF FF",
   Cdb6(kBlocksOut), kWritesWithoutFua, kWrite, kOnMedium, Write},
  {"SEEK (6)", "0B 1FFFFF 00",
   {kBlocks, 0, 0, 1, 3}, kInert, kRead, kOnMedium, Succeed},
  {"INQUIRY", "12 03 FF FFFF",
   In(3, 2), kInert, kFree, kInformational, Inquiry, CheckInquiry},
  {"MODE SELECT (6)", "15 11 00 00 FF",
   Out(4, 1), kInert, kWrite, kInStandby | kMayFlush, ModeSelect},
  {"RESERVE (6)", "16 1E FF FFFF",
   {}, kInert, kReserve, 0, ReserveUnit, CheckReserve},
  {"RELEASE (6)", "17 1E FF 0000",
   {}, kInert, kRelease, 0, ReleaseUnit},
  {"MODE SENSE (6)", "1A 08 FF FF FF",
   In(4, 1), kInert, kRead, kInStandby, ModeSense, CheckModeSense},
  {"START STOP UNIT", "1B 01 00 0F F7",
   {}, kInert, kStartStop, kMayFlush, StartStopUnit, CheckStartStopUnit},
  {"RECEIVE DIAGNOSTIC RESULTS", "1C 01 FF FFFF",
   In(3, 2), kInert, kWrite, kInStandby, ReceiveDiagnosticResults},
  {"SEND DIAGNOSTIC", "1D F7 00 FFFF",
   Out(3, 2), kInert, kWrite, kInStandby, SendDiagnostic, CheckSendDiagnostic},
  {"PREVENT ALLOW MEDIUM REMOVAL", "1E 00 00 00 01",
   {}, kInert, kPrevent, 0, PreventAllowMediumRemoval},
  {"READ CAPACITY (10)", "25 00 FFFFFFFF 0000 01",
   {}, kInert, kFree, kNeedsMedium | kInLenientStandby, ReadCapacity10, CheckReadCapacity},
  {"READ (10)", "28 1A FFFFFFFF 1F FFFF",
   Cdb10(kBlocksIn), kReads, kRead, kOnMedium, Read},
  {"WRITE (10)", "2A 1A FFFFFFFF 1F FFFF",
   Cdb10(kBlocksOut), kWrites, kWrite, kOnMedium, Write},
  {"SEEK (10)", "2B 00 FFFFFFFF 00 0000",
   Cdb10(kBlocks), kInert, kRead, kOnMedium, Succeed},
  {"WRITE AND VERIFY (10)", "2E 12 FFFFFFFF 1F FFFF",
   Cdb10(kBlocksOut), kWritesAndVerifies, kWrite, kOnMedium | kDurable, WriteAndVerify},
  {"VERIFY (10)", "2F 16 FFFFFFFF 1F FFFF",
   Cdb10(kBlocksOut), kVerifies, kRead, kOnMedium, Verify, CheckVerify},
  {"PRE-FETCH (10)", "34 02 FFFFFFFF 1F FFFF",
   Cdb10(kBlocksOrRest), kFetches, kRead, kOnMedium, PreFetch},
  {"SYNCHRONIZE CACHE (10)", "35 06 FFFFFFFF 1F FFFF",
   Cdb10(kBlocksOrRest), kSynchronizes, kWrite, kOnMedium, SynchronizeCache, CheckSynchronizeCache},
  {"READ DEFECT DATA (10)", "37 00 1F 00000000 FFFF",
   In(7, 2), kInert, kRead, kOnMedium, ReadDefectData},
  {"WRITE BUFFER", "3B 1F FF FFFFFF FFFFFF",
   Out(6, 3), kInert, kWrite, kInStandby | kInUnavailable, WriteBuffer, CheckBuffer},
  {"READ BUFFER", "3C 1F FF FFFFFF FFFFFF",
   In(6, 3), kInert, kRead, kInAnyState, ReadBuffer, CheckBuffer},
  {"WRITE LONG (10)", "3F 40 FFFFFFFF 00 FFFF",
   {kOneBlock, 0, 0, 2, 4}, kMarks, kWrite, kOnMedium, WriteLong, CheckWriteLong},
  {"WRITE SAME (10)", "41 08 FFFFFFFF 1F FFFF",
   Cdb10(kBlocksOrRest), kWritesWithoutFua, kWrite, kOnMedium | kExactData, WriteSame, CheckWriteSame, InspectWriteSame},
  {"UNMAP", "42 00 00000000 1F FFFF",
   {kMedium, 7, 2}, kDiscards, kWrite, kOnMedium, Unmap, CheckUnmap, InspectUnmap},
  {"SANITIZE (OVERWRITE)", "48 A1 0000000000 FFFF",
   {kMedium, 7, 2}, kErases, kWrite, kAction | kOnMedium | kDurable, Sanitize, CheckSanitize},
  {"SANITIZE (BLOCK ERASE)", "48 A2 0000000000 0000",
   {kMedium}, kErases, kWrite, kAction | kOnMedium | kDurable, Sanitize},
  {"SANITIZE (CRYPTOGRAPHIC ERASE)", "48 A3 0000000000 0000",
   {kMedium}, kErases, kWrite, kAction | kOnMedium | kDurable, Sanitize},
  {"SANITIZE (EXIT FAILURE MODE)", "48 BF 0000000000 0000",
   {}, kInert, kWrite, kAction | kOnMedium, Sanitize},
  {"LOG SELECT", "4C 03 FF FF 000000 FFFF",
   Out(7, 2), kInert, kWrite, kInStandby, LogSelect, CheckLogPage},
  {"LOG SENSE", "4D 01 FF FF 00 FFFF FFFF",
   In(7, 2), kInert, kFree, kInStandby, LogSense, CheckLogPage},
  {"MODE SELECT (10)", "55 11 0000000000 FFFF",
   Out(7, 2), kInert, kWrite, kInStandby | kMayFlush, ModeSelect},
  {"RESERVE (10)", "56 10 FF FF 000000 0000",
   {}, kInert, kReserve, 0, ReserveUnit, CheckReserve},
  {"RELEASE (10)", "57 10 FF FF 000000 0000",
   {}, kInert, kRelease, 0, ReleaseUnit},
  {"MODE SENSE (10)", "5A 18 FF FF 000000 FFFF",
   In(7, 2), kInert, kRead, kInStandby, ModeSense, CheckModeSense},
  {"PERSISTENT RESERVE IN (READ KEYS)", "5E 00 0000000000 FFFF",
   In(7, 2), kInert, kPersistent, kAction | kInStandby, PersistentReserveIn},
  {"PERSISTENT RESERVE IN (READ RESERVATION)", "5E 01 0000000000 FFFF",
   In(7, 2), kInert, kPersistent, kAction | kInStandby, PersistentReserveIn},
  {"PERSISTENT RESERVE IN (REPORT CAPABILITIES)", "5E 02 0000000000 FFFF",
   In(7, 2), kInert, kPersistent, kAction | kInStandby, PersistentReserveIn},
  {"PERSISTENT RESERVE IN (READ FULL STATUS)", "5E 03 0000000000 FFFF",
   In(7, 2), kInert, kPersistent, kAction | kInStandby, PersistentReserveIn},
  {"PERSISTENT RESERVE OUT (REGISTER)", "5F 00 FF 0000 FFFFFFFF",
   Out(5, 4), kInert, kPersistent, kAction | kInStandby, PersistentReserveOut, CheckPersistentReserveOut},
  {"PERSISTENT RESERVE OUT (RESERVE)", "5F 01 FF 0000 FFFFFFFF",
   Out(5, 4), kInert, kPersistent, kAction | kInStandby, PersistentReserveOut, CheckPersistentReserveOut},
  {"PERSISTENT RESERVE OUT (RELEASE)", "5F 02 FF 0000 FFFFFFFF",
   Out(5, 4), kInert, kPersistent, kAction | kInStandby, PersistentReserveOut, CheckPersistentReserveOut},
  {"PERSISTENT RESERVE OUT (CLEAR)", "5F 03 FF 0000 FFFFFFFF",
   Out(5, 4), kInert, kPersistent, kAction | kInStandby, PersistentReserveOut, CheckPersistentReserveOut},
  {"PERSISTENT RESERVE OUT (PREEMPT)", "5F 04 FF 0000 FFFFFFFF",
   Out(5, 4), kInert, kPersistent, kAction | kInStandby, PersistentReserveOut, CheckPersistentReserveOut},
  {"PERSISTENT RESERVE OUT (PREEMPT AND ABORT)", "5F 05 FF 0000 FFFFFFFF",
   Out(5, 4), kInert, kPersistent, kAction | kInStandby, PersistentReserveOut, CheckPersistentReserveOut},
  {"PERSISTENT RESERVE OUT (REGISTER AND IGNORE EXISTING KEY)", "5F 06 FF 0000 FFFFFFFF",
   Out(5, 4), kInert, kPersistent, kAction | kInStandby, PersistentReserveOut, CheckPersistentReserveOut},
  {"EXTENDED COPY (LID1)", "83 00 0000000000000000 FFFFFFFF 00",
   {kMedium, 10, 4}, kCopies, kWrite, kAction | kOnMedium, ExtendedCopy, nullptr, InspectExtendedCopy},
  {"RECEIVE COPY STATUS (LID1)", "84 00 FF 00000000000000 FFFFFFFF 00",
   In(10, 4), kInert, kWrite, kAction, ReceiveCopyStatus},
  {"RECEIVE COPY OPERATING PARAMETERS", "84 03 FF 00000000000000 FFFFFFFF 00",
   In(10, 4), kInert, kWrite, kAction, ReceiveCopyParameters},
  {"READ (16)", "88 1A FFFFFFFFFFFFFFFF FFFFFFFF 1F",
   Cdb16(kBlocksIn), kReads, kRead, kOnMedium, Read},
  {"COMPARE AND WRITE", "89 1A FFFFFFFFFFFFFFFF 000000 FF 1F",
   {kBlocks, 13, 1, 2, 8}, kUpdates, kWrite, kOnMedium | kExactData, CompareAndWrite, CheckCompareAndWrite},
  {"WRITE (16)", "8A 1A FFFFFFFFFFFFFFFF FFFFFFFF 1F",
   Cdb16(kBlocksOut), kWrites, kWrite, kOnMedium, Write},
  {"ORWRITE (16)", "8B 1A FFFFFFFFFFFFFFFF FFFFFFFF 1F",
   Cdb16(kBlocksOut), kUpdates, kWrite, kOnMedium, OrWrite},
  {"WRITE AND VERIFY (16)", "8E 12 FFFFFFFFFFFFFFFF FFFFFFFF 1F",
   Cdb16(kBlocksOut), kWritesAndVerifies, kWrite, kOnMedium | kDurable, WriteAndVerify},
  {"VERIFY (16)", "8F 16 FFFFFFFFFFFFFFFF FFFFFFFF 1F",
   Cdb16(kBlocksOut), kVerifies, kRead, kOnMedium, Verify, CheckVerify},
  {"PRE-FETCH (16)", "90 02 FFFFFFFFFFFFFFFF FFFFFFFF 1F",
   Cdb16(kBlocksOrRest), kFetches, kRead, kOnMedium, PreFetch},
  {"SYNCHRONIZE CACHE (16)", "91 06 FFFFFFFFFFFFFFFF FFFFFFFF 1F",
   Cdb16(kBlocksOrRest), kSynchronizes, kWrite, kOnMedium, SynchronizeCache, CheckSynchronizeCache},
  {"WRITE SAME (16)", "93 09 FFFFFFFFFFFFFFFF FFFFFFFF 1F",
   Cdb16(kBlocksOrRest), kWritesWithoutFua, kWrite, kOnMedium | kExactData, WriteSame, CheckWriteSame, InspectWriteSame},
  {"WRITE ATOMIC (16)", "9C 18 FFFFFFFFFFFFFFFF 0000 FFFF 1F",
   {kBlocksOut, 12, 2, 2, 8}, kWrites, kWrite, kOnMedium | kExactData | kDurable | kAtomic,
   Write},
  {"READ CAPACITY (16)", "9E 10 FFFFFFFFFFFFFFFF FFFFFFFF 01",
   In(10, 4), kInert, kFree, kAction | kNeedsMedium | kInLenientStandby, ReadCapacity16, CheckReadCapacity},
  {"GET LBA STATUS", "9E 12 FFFFFFFFFFFFFFFF FFFFFFFF 00",
   {kBytesIn, 10, 4, 2, 8}, kInert, kRead, kAction | kOnMedium, GetLbaStatus},
  {"WRITE LONG (16)", "9F 51 FFFFFFFFFFFFFFFF 0000 FFFF 00",
   {kOneBlock, 0, 0, 2, 8}, kMarks, kWrite, kAction | kOnMedium, WriteLong, CheckWriteLong},
  {"REPORT LUNS", "A0 00 FF 000000 FFFFFFFF 00",
   In(6, 4), kInert, kFree, kInformational, ReportLuns, CheckReportLuns},
  {"REPORT DEVICE IDENTIFIER", "A3 05 00000000 FFFFFFFF 00",
   In(6, 4), kInert, kFree, kAction, ReportDeviceIdentifier},
  {"REPORT TARGET PORT GROUPS", "A3 2A 00000000 FFFFFFFF 00",
   In(6, 4), kInert, kFree, kAction | kInAnyState, ReportTargetPortGroups},
  {"REPORT SUPPORTED OPERATION CODES", "A3 0C 87 FF FFFF FFFFFFFF 00",
   In(6, 4), kInert, kRead, kAction | kInStandby, ReportSupportedOpcodes},
  {"REPORT SUPPORTED TASK MANAGEMENT FUNCTIONS", "A3 0D 80 000000 FFFFFFFF 00",
   In(6, 4), kInert, kRead, kAction | kInStandby, ReportSupportedFunctions, CheckReportSupportedFunctions},
  {"SET DEVICE IDENTIFIER", "A4 06 00000000 FFFFFFFF 00",
   Out(6, 4), kInert, kWrite, kAction, SetDeviceIdentifier, CheckSetDeviceIdentifier},
  {"SET TARGET PORT GROUPS", "A4 0A 00000000 FFFFFFFF 00",
   Out(6, 4), kInert, kWrite, kAction | kInStandby | kInUnavailable, SetTargetPortGroups, CheckSetTargetPortGroups},
  {"READ (12)", "A8 1A FFFFFFFF FFFFFFFF 1F",
   Cdb12(kBlocksIn), kReads, kRead, kOnMedium, Read},
  {"WRITE (12)", "AA 1A FFFFFFFF FFFFFFFF 1F",
   Cdb12(kBlocksOut), kWrites, kWrite, kOnMedium, Write},
  {"WRITE AND VERIFY (12)", "AE 12 FFFFFFFF FFFFFFFF 1F",
   Cdb12(kBlocksOut), kWritesAndVerifies, kWrite, kOnMedium | kDurable, WriteAndVerify},
  {"VERIFY (12)", "AF 16 FFFFFFFF FFFFFFFF 1F",
   Cdb12(kBlocksOut), kVerifies, kRead, kOnMedium, Verify, CheckVerify},
  {"READ DEFECT DATA (12)", "B7 1F FFFFFFFF FFFFFFFF 00",
   In(6, 4), kInert, kRead, kOnMedium, ReadDefectData},
};
// clang-format on

constexpr bool IsInOrderWithRightLengths() {
  int previous = -1;
  for (const CommandSpec& spec : kCommands) {
    const int place = spec.opcode() * 64 + spec.service_action() + 1;
    if (place <= previous || CdbLength(spec.opcode()) != spec.usage.cdb_bytes) return false;
    previous = place;
  }
  return true;
}
static_assert(IsInOrderWithRightLengths());

// The first row of each opcode, or of the next opcode that has one.
constexpr auto kFirstRow = [] {
  std::array<uint8_t, 257> first{};
  for (const CommandSpec& spec : kCommands) {
    for (size_t later = spec.opcode() + 1; later < first.size(); ++later) ++first[later];
  }
  return first;
}();

}  // namespace

absl::Span<const CommandRow> AllCommands() { return kCommands; }

absl::Span<const CommandRow> CommandsWithOpcode(uint8_t opcode) {
  return AllCommands().subspan(kFirstRow[opcode], kFirstRow[opcode + 1] - kFirstRow[opcode]);
}

}  // namespace diskfarm::engine
