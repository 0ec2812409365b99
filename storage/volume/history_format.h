// How a recording is stored, as in docs/design/storage.md. Stored data depends on every byte.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "storage/crash/crash_state.h"
#include "storage/volume/history.h"

namespace diskfarm::storage {

// A step in the growth of a log. The events up to any one make a sound log.
struct HistoryEvent {
  enum class Kind {
    kEntry,  // `entry` begins; `text` is a mark's label.
    kEnd,    // Entry `number` ends, as `entry.ended_after` says.
    kStop,   // The recording ends; `text` says why, if it was not asked to.
  };

  Kind kind = Kind::kEntry;
  crash::Number number = 0;
  crash::Entry entry;
  std::string text;
};

// Part 0 of a history is its header, and each later one has some events.
inline Key HistoryKey(uint64_t id, uint64_t part) { return Key(Table::kHistories, {id, part}); }

std::string EncodeHeader(const History::Header& header);
std::optional<History::Header> DecodeHeader(uint64_t id, absl::string_view stored);

void AppendEvent(std::string& part, const HistoryEvent& event);
// An entry's `number` is left zero.
std::optional<std::vector<HistoryEvent>> DecodeEvents(const History::Header& header,
                                                      absl::string_view part);

// What lies under the layer of a clone.
struct StoredState {
  static std::optional<StoredState> Decode(absl::string_view stored);
  std::string Encode() const;

  uint64_t history = 0;
  size_t disk = 0;
  crash::State state;  // With that disk's losses alone.
};

}  // namespace diskfarm::storage
