#pragma once

#include <optional>
#include <vector>

#include "engine/commands/copy_unit.h"

namespace diskfarm::engine {

// What a command may know of the target that its unit belongs to.
class TargetView {
 public:
  virtual ~TargetView() = default;

  // In ascending order.
  virtual std::vector<uint32_t> Luns() const = 0;
  // UA6: the nexus has read that list, so no unit need tell it any more that the list changed.
  virtual void AcknowledgeLunList(const NexusName& nexus) = 0;
  // The copy's `own` unit if it has that NAA name, or else the only other that has. An empty name
  // finds none.
  virtual std::optional<CopyUnit> FindCopyUnit(const Bytes& naa_name, const Device& own) = 0;
};

}  // namespace diskfarm::engine
