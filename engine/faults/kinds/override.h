#pragma once

#include "engine/faults/kind.h"

namespace diskfarm::engine {

// A command returns GOOD with these bytes, without running. They are cut as any reply is.
struct OverrideFault : KindDefaults {
  static constexpr const char* kName = "override";
  static constexpr Role kRole = Role::kDeciding;
  static constexpr size_t kMaxBytes = 65536;

  Bytes data;

  absl::Status Validate(const FaultMatch& /*match*/, Geometry /*geometry*/) const {
    return InvalidUnless(data.size() <= kMaxBytes, "data: must be at most 65536 bytes");
  }
  static bool Suits(const Request& request) {
    const CommandSpec& spec = *request.spec;
    return spec.TransfersBlocksIn() || spec.shape.unit == Shape::Unit::kBytesIn ||
           spec.opcode() == kReadCapacity10Opcode;
  }
  size_t ExtraBytes() const { return data.size(); }

  void Apply(const Hit& /*hit*/, FaultEffects& effects) const { effects.instead = data; }
};

}  // namespace diskfarm::engine
