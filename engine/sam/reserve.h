#pragma once

#include <optional>

#include "engine/sam/initiators.h"

namespace diskfarm::engine {

// The reservation made by RESERVE (6) and (10), if there is one.
struct Reserve {
  std::optional<NexusName> maker;
  std::optional<uint8_t> third_party;

  bool held() const { return maker.has_value(); }
  bool IsMaker(const Initiator& initiator) const { return maker == *initiator.name; }
  bool IsReceiver(const Initiator& initiator) const {
    return third_party ? third_party == initiator.options.device_id : IsMaker(initiator);
  }
};

}  // namespace diskfarm::engine
