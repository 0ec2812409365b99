#pragma once

#include <algorithm>
#include <vector>

#include "engine/scsi/sense.h"

namespace diskfarm::engine {

// The unit attentions of one nexus on one unit, in the order of reporting (UA1, UA4).
class UnitAttentions {
 public:
  // Above what the engine's own codes can reach; only injected ones can fill it.
  static constexpr size_t kMaxPending = 64;

  // P2: those that come before a reservation conflict.
  static bool IsResetClass(SenseCode code) { return code.asc == 0x29 || code == kMicrocodeChanged; }

  void Raise(SenseCode code) {
    if (std::find(pending_.begin(), pending_.end(), code) != pending_.end()) return;
    const auto yields = [&](SenseCode older) {
      if (Level(code) != Level(older)) return Level(code) < Level(older);
      return code.asc == older.asc && code.ascq == 0;
    };
    pending_.insert(std::find_if(pending_.begin(), pending_.end(), yields), code);
    if (pending_.size() > kMaxPending) pending_.pop_back();
  }

  void Clear(SenseCode code) { std::erase(pending_, code); }
  void ClearAll() { pending_.clear(); }

  const std::vector<SenseCode>& pending() const { return pending_; }

 private:
  static int Level(SenseCode code) {
    switch (code.asc << 8 | code.ascq) {
      case 0x2900:
        return 0;
      case 0x2901:
      case 0x2904:
        return 1;
      case 0x2902:
      case 0x3F01:
        return 2;
      case 0x2903:
        return 3;
      case 0x2907:
        return 4;
      case 0x2F01:
        return 5;
      default:
        return 6;
    }
  }

  std::vector<SenseCode> pending_;
};

}  // namespace diskfarm::engine
