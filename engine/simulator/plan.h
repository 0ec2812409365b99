// What a simulated initiator means by a command. The model reads this and the engine reads the CDB,
// so that the two share no decoder.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "engine/device/mode_pages.h"
#include "engine/simulator/late_store.h"

namespace diskfarm::engine::simulator {

// A sense code as 0xKKAAQQ.
using Packed = uint32_t;

// Mode values, as the standard numbers them.
struct Modes {
  uint32_t tst = 0;
  uint32_t tmf_only = 0;
  uint32_t d_sense = 0;
  uint32_t qam = 0;
  uint32_t nuar = 0;
  uint32_t qerr = 0;
  uint32_t dque = 0;
  uint32_t rac = 0;
  uint32_t interlock = 0;
  uint32_t swp = 0;
  uint32_t tas = 0;
  uint32_t busy_timeout = 0;
  uint32_t wce = 0;
  uint32_t awre = 0;
  uint32_t arre = 0;
  uint32_t per = 0;
  uint32_t dte = 0;
  uint32_t ewasc = 0;
  uint32_t dexcpt = 0;
  uint32_t mrie = 0;
  uint32_t interval = 0;
  uint32_t report_count = 0;

  bool operator==(const Modes&) const = default;
  static Modes In(const PageValues& pages);
  NamedValues ByName() const;
};

inline constexpr std::pair<const ModeField*, uint32_t Modes::*> kModeMembers[] = {
    {&kTst, &Modes::tst},
    {&kTmfOnly, &Modes::tmf_only},
    {&kDSense, &Modes::d_sense},
    {&kQam, &Modes::qam},
    {&kNuar, &Modes::nuar},
    {&kQerr, &Modes::qerr},
    {&kDque, &Modes::dque},
    {&kRac, &Modes::rac},
    {&kUaInterlock, &Modes::interlock},
    {&kSwp, &Modes::swp},
    {&kTas, &Modes::tas},
    {&kBusyTimeout, &Modes::busy_timeout},
    {&kWce, &Modes::wce},
    {&kAwre, &Modes::awre},
    {&kArre, &Modes::arre},
    {&kPer, &Modes::per},
    {&kDte, &Modes::dte},
    {&kEwasc, &Modes::ewasc},
    {&kDexcpt, &Modes::dexcpt},
    {&kMrie, &Modes::mrie},
    {&kIntervalTimer, &Modes::interval},
    {&kReportCount, &Modes::report_count}};

enum class Op {
  kRead,
  kVerify,
  kPreFetch,
  kWrite,
  kWriteAtomic,
  kWriteAndVerify,
  kWriteSame,
  kWriteLong,
  kCompareAndWrite,
  kOrWrite,
  kUnmap,
  kCopy,
  kFormat,
  kSanitize,
  kFlush,
  kExitFailureMode,
  kReassign,
  kStartStop,
  kTestUnitReady,
  kRequestSense,
  kInquiry,
  kReportLuns,
  kReportFunctions,  // With an allocation length that is too short.
  kModeSelect,
  kLoadMicrocode,
  kSelfTest,
  kSetPortGroup,
  kReserve,
  kRelease,
  kPersistentOut,
  kReadKeys,  // Only the generation and the length of the list.
  kUnknown,
};

// One row of the command table, as the standards number it.
struct Form {
  Op op = Op::kUnknown;
  uint8_t opcode = 0;
  int action = OpcodeSet::kWholeOpcode;
};
std::vector<Form> FormsOf(Op op);

// Of PERSISTENT RESERVE OUT.
enum Action {
  kRegister = 0,
  kReserve = 1,
  kRelease = 2,
  kClear = 3,
  kPreempt = 4,
  kPreemptAndAbort = 5,
  kRegisterIgnoringKey = 6,
};

struct PersistentRequest {
  uint8_t type = 0;
  uint64_t key = 0;
  uint64_t action_key = 0;
  bool aptpl = false;
};

struct Segment {
  uint32_t source = 0;  // LUNs.
  uint32_t destination = 0;
  Extent from;
  Lba to = 0;
};

struct Plan : Form {
  CommandId id = 0;  // Counts a run's commands in the order of their arrival.
  size_t host = 0;
  uint32_t lun = 0;
  Attribute attribute = Attribute::kSimple;
  uint64_t tag = 0;
  bool tag_is_chosen = false;
  bool naca = false;
  bool link = false;
  bool no_disconnect = false;
  bool bus_error = false;
  bool bad_field = false;  // A reserved bit of the CONTROL byte is set.
  bool late_data = false;

  // Its options, where it has them.
  bool fua = false;
  bool immediate = false;
  bool unmaps = false;
  bool saves = false;
  bool starts = false;
  int byte_check = 0;
  Extent extent;             // It may pass the last block; no blocks may mean the rest.
  std::vector<Extent> runs;  // Of an UNMAP.
  std::vector<Segment> segments;
  Modes modes;
  std::optional<uint64_t> capacity;  // In a MODE SELECT's block descriptor.
  std::optional<uint8_t> third_party;
  PersistentRequest persistent;
  uint8_t self_test_code = 0;
  uint16_t group = 0;  // Of SET TARGET PORT GROUPS, and the state that it asks for.
  uint8_t access_state = 0;

  Bytes data;                  // All that the CDB asks for.
  uint32_t missing_bytes = 0;  // The end of it, which the initiator does not send.
  uint32_t room_bytes = 0;     // For data that comes in.

  std::optional<uint64_t> TagOrNone() const {
    return attribute == Attribute::kUntagged ? std::nullopt : std::optional(tag);
  }
  Bytes SentData() const { return ToBytes(ByteView(data).first(data.size() - missing_bytes)); }
  // Without its callbacks.
  Command ToCommand() const;
};

// The parameter list of a plan that has one; empty for any other. `pattern` is a SANITIZE's.
Bytes ParameterList(const Plan& plan, const Profile& profile, uint8_t pattern,
                    const std::vector<uint64_t>& naa_by_lun);

}  // namespace diskfarm::engine::simulator
