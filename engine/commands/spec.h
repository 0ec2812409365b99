// A row of the command table, and a CDB decoded by its row.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "engine/commands/job.h"
#include "engine/profiles/profile.h"
#include "engine/scsi/cdb.h"

namespace diskfarm::engine {

struct Context;
struct Device;

// The CDB usage data of SPC-4, 6.35.3, in hex and without the CONTROL byte: the opcode, then a one
// for each bit that may be set, with any service action in its place.
struct Usage {
  consteval Usage(const char* hex) {
    size_t digits = 0;
    for (; *hex != '\0'; ++hex) {
      if (*hex == ' ') continue;
      bits[digits / 2] = bits[digits / 2] << 4 | (*hex <= '9' ? *hex - '0' : *hex - 'A' + 10);
      ++digits;
    }
    cdb_bytes = digits / 2 + 1;
  }

  std::array<uint8_t, 16> bits{};
  size_t cdb_bytes = 0;
};

// Where a CDB says how much it moves.
struct Shape {
  enum class Unit : uint8_t {
    kNone,
    kBytesIn,   // An allocation length.
    kBytesOut,  // A parameter list length.
    kBlocksIn,  // A transfer length.
    kBlocksOut,
    kBlocks,        // Blocks that are worked on but not transferred.
    kBlocksOrRest,  // The same, with zero for the rest of the medium.
    kMedium,        // All blocks; any length field is a parameter list length.
  };

  Unit unit = Unit::kNone;
  uint8_t length_at = 0;
  uint8_t length_bytes = 0;
  uint8_t lba_at = 0;
  uint8_t lba_bytes = 0;
};

// The ordering class: what a command does to the blocks of its extent.
enum class Effect : uint8_t { kNone, kReads, kWrites, kFlushes };

// The reservation class. Which commands pass another's RESERVE is a profile's choice (R3).
enum class Access : uint8_t {
  kFree,       // PR2.
  kRead,       // PR1: passes a write-exclusive reservation.
  kWrite,      // PR1: needs full access.
  kStartStop,  // These two are kFree when they start or allow, and otherwise kWrite.
  kPrevent,
  kReserve,
  kRelease,
  kPersistent,
};

// Flags of CommandSpec::traits.
enum Trait : uint16_t {
  kHasServiceAction = 1 << 0,
  kInformational = 1 << 1,  // Exempt from unit attentions, deferred errors and not being ready.
  kNeedsMedium = 1 << 2,
  kNeedsSpin = 1 << 3,
  kOnMedium = kNeedsMedium | kNeedsSpin,
  kInStandby = 1 << 4,  // Allowed in these ALUA states.
  kInUnavailable = 1 << 5,
  kInTransition = 1 << 6,
  kInAnyState = kInStandby | kInUnavailable | kInTransition,
  kExactData = 1 << 7,  // The initiator's buffer must have exactly the length that the CDB implies.
  kReadsFirst = 1 << 8,  // A write that reads its blocks before it changes them.
  kDurable = 1 << 9,     // A write that never stays in the cache.
};

struct Request;

// Either kind of function converts, so that a row names its handler and no more.
struct Handler {
  constexpr Handler(Outcome (*function)(Context)) : at_once(function) {}
  constexpr Handler(Job (*function)(Context)) : waiting(function) {}

  Outcome (*at_once)(Context) = nullptr;
  Job (*waiting)(Context) = nullptr;
};

struct CommandSpec {
  const char* name;
  Usage usage;
  Shape shape;
  Effect effect;
  Access access;
  uint16_t traits;
  Handler handler;
  // Checks the values of CDB fields, and corrects the request where the shape cannot say it all.
  Refusal (*check)(const Device& device, ByteView cdb, Request& request) = nullptr;
  // Reads from the parameter list which blocks the command is about, before faults are matched.
  Refusal (*locate)(const Device& device, ByteView parameters, Request& request) = nullptr;

  constexpr uint8_t opcode() const { return usage.bits[0]; }
  constexpr bool Has(Trait trait) const { return (traits & trait) != 0; }
  constexpr int service_action() const {
    return Has(kHasServiceAction) ? usage.bits[1] & 0x1F : OpcodeSet::kWholeOpcode;
  }
  constexpr bool TransfersBlocksIn() const { return shape.unit == Shape::Unit::kBlocksIn; }
  // Whether it writes one block of data from the initiator to each of its blocks.
  constexpr bool StoresItsData() const {
    return effect == Effect::kWrites && (shape.unit == Shape::Unit::kBlocksOut || Has(kReadsFirst));
  }
  bool IsIn(const OpcodeSet& set) const { return set.Has(opcode(), service_action()); }
};

struct Request {
  const CommandSpec* spec = nullptr;  // Never null once decoded.
  bool known = false;                 // Otherwise `spec` is a stand-in that is exempt from nothing.
  Extent extent;                      // Covers every block that the command may touch.
  std::vector<Extent> listed;         // Set by `locate`: exactly which blocks.
  uint64_t data_in_bytes = UINT64_MAX;
  uint64_t data_out_bytes = 0;
  bool open_ended_data = false;  // `data_out_bytes` is a limit; the data says how long it is.
  bool refuses_others = false;   // It runs, and the unit is not ready until it ends.

  bool writes() const { return spec->effect == Effect::kWrites; }
  bool touches_data() const { return writes() || spec->effect == Effect::kReads; }
  absl::Span<const Extent> blocks() const {
    return spec->locate != nullptr ? absl::MakeConstSpan(listed) : absl::MakeConstSpan(&extent, 1);
  }
};

}  // namespace diskfarm::engine
