// The words in which a BlockStore is spoken to, for the code that may not call one itself.
#pragma once

#include <cstdint>

namespace diskfarm {

enum class Durability {
  kCached,   // A power loss may undo the change until a later Flush().
  kDurable,  // The change survives a power loss once it is reported done.
};

// Leading blocks of an extent that are all mapped, or all unmapped.
struct MappedRun {
  bool mapped = false;
  uint64_t blocks = 0;

  bool operator==(const MappedRun&) const = default;
};

// What becomes of the cached writes and discards when power fails.
struct PowerLoss {
  enum class Keep { kNone, kAll, kRandom };

  Keep keep = Keep::kNone;
  uint64_t seed = 0;
  // Whether a change may survive only in its first blocks: any under kRandom, and the last write
  // under kAll.
  bool tears = false;

  bool operator==(const PowerLoss&) const = default;
};

}  // namespace diskfarm
