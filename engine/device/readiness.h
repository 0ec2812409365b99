#pragma once

#include <optional>

#include "base/scheduler.h"
#include "engine/scsi/sense.h"

namespace diskfarm::engine {

// A time that lasts from `start`, for `length` or until it is ended.
struct Period {
  Instant start{};
  std::optional<Duration> length;

  bool Includes(Instant now) const { return !length || now - start < *length; }

  // In 65,536ths, as sense data gives it.
  uint16_t ProgressAt(Instant now) const {
    if (!length) return 0;
    if (now - start >= *length) return UINT16_MAX;
    return static_cast<uint16_t>(65536.0 * (now - start) / *length);
  }
};

// Active, unless the drive is stopped, or is idle or in standby until its next command on blocks.
struct PowerCondition {
  bool heads_unloaded = false;
  bool spun_down = false;
  SenseCode reported;  // By REQUEST SENSE.

  bool operator==(const PowerCondition&) const = default;
};

// What START STOP UNIT moves.
struct Mechanism {
  bool stopped = false;
  bool ejected = false;
  PowerCondition power;
};

// The conditions into which a test has put a unit. None of them touches a block.
struct Conditions {
  std::optional<Period> busy;
  std::optional<Period> starting;
  std::optional<Period> formatting;  // Until it is removed, even past its length.
};

}  // namespace diskfarm::engine
