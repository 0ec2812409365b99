// What the command table says of a command, for the layers that may not know its handler.
#pragma once

#include <array>
#include <cstdint>

#include "engine/scsi/cdb.h"
#include "engine/scsi/opcode_set.h"

namespace diskfarm::engine {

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
    kOneBlock,      // The same, always one.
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

// What a command does with its blocks, by which data faults know whether they concern it.
enum BlockUse : uint16_t {
  kReadsBlocks = 1 << 0,    // They must be readable.
  kUsesData = 1 << 1,       // What they hold matters to it.
  kReturnsData = 1 << 2,    // It sends that on, to the initiator or to the copy manager.
  kChangesBlocks = 1 << 3,  // It writes, discards or marks them.
  kSetsData = 1 << 4,       // The change decides what they read as, which a mark does not.
  kAllocates = 1 << 5,      // It needs space in a thin disk's pool.
  kIsAddressed = 1 << 6,    // It names the blocks that it changes, and does not just take all.
  kFlushes = 1 << 7,        // It asks for durability: it is a flush, or has FUA.
  kAnyRead = kReadsBlocks | kUsesData | kReturnsData,
  kAnyWrite = kChangesBlocks | kSetsData | kAllocates | kIsAddressed,
};
using BlockUses = uint16_t;

struct BlockClass {
  Effect effect = Effect::kNone;
  BlockUses uses = 0;      // All that the command may do.
  BlockUses in_parts = 0;  // Those of them that meet their faults only when it comes to them.
};

// The reservation class. Which commands pass another's RESERVE is a profile's choice (R3).
enum class Access : uint8_t {
  kFree,       // PR2: passes every persistent reservation.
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
  kDurable = 1 << 8,    // What it changes never enters the cache, whatever a fault says.
  kMayFlush = 1 << 9,   // It names no blocks, and yet can flush the cache or turn it on.
  kAtomic = 1 << 10,    // A power loss leaves all that it writes, or none.
  kInLenientStandby = 1 << 11,  // G2: the standard refuses it in standby, and arrays do not.
};

struct CommandSpec {
  const char* name;
  Usage usage;
  Shape shape;
  BlockClass blocks;
  Access access;
  uint16_t traits;

  constexpr uint8_t opcode() const { return usage.bits[0]; }
  constexpr bool Has(Trait trait) const { return (traits & trait) != 0; }
  constexpr int service_action() const {
    return Has(kHasServiceAction) ? usage.bits[1] & 0x1F : OpcodeSet::kWholeOpcode;
  }
  constexpr bool TransfersBlocksIn() const { return shape.unit == Shape::Unit::kBlocksIn; }
  constexpr bool Erases() const {
    return (blocks.uses & (kChangesBlocks | kIsAddressed)) == kChangesBlocks;
  }
  bool IsIn(const OpcodeSet& set) const { return set.Has(opcode(), service_action()); }
};

}  // namespace diskfarm::engine
