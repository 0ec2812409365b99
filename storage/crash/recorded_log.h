// What a recording has logged, without the data. docs/reference/recordings.md defines the terms.
#pragma once

#include <cstdint>
#include <deque>
#include <string>
#include <vector>

#include "base/extent.h"

namespace diskfarm::crash {

// An entry's number, from 1; or a point, which is the number of the last entry that has begun.
using Number = uint32_t;
inline constexpr Number kNever = UINT32_MAX;

struct Entry {
  enum class Kind : uint8_t { kWrite, kDiscard, kFlush, kMark };

  bool is_change() const { return kind == Kind::kWrite || kind == Kind::kDiscard; }

  Extent extent;
  // Of a write, the number of the first value with its data; of a mark, its place among the marks.
  uint64_t content = 0;
  Number ended_after = kNever;  // The last entry that had begun when it ended.
  Kind kind = Kind::kWrite;
  uint8_t disk = 0;
  bool is_durable = false;  // As soon as it has ended.
  bool is_atomic = false;
};

struct RecordedDisk {
  Geometry geometry;
  uint32_t physical_blocks = 1;  // No write tears but at a multiple of this many blocks.
};

struct Mark {
  Number number = 0;
  std::string label;
};

struct RecordedLog {
  Number size() const { return entries.size(); }
  const Entry& operator[](Number number) const { return entries[number - 1]; }

  std::vector<RecordedDisk> disks;
  std::deque<Entry> entries;
  std::deque<Mark> marks;
};

}  // namespace diskfarm::crash
