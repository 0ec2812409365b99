#pragma once

#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "engine/faults/fault.h"

namespace diskfarm::engine {

struct Device;
struct Task;

// The faults of one unit, oldest first.
class FaultSet {
 public:
  static constexpr size_t kMaxFaults = 1024;

  // Refuses, with the reason, a fault that makes no sense or can never match on this device.
  absl::StatusOr<FaultId> Add(const FaultSpec& spec, const Device& device, size_t ports);

  // Returns the fault as it last was; nothing if there is none with that id.
  std::optional<Fault> Remove(FaultId id);

  const Fault* Find(FaultId id) const;
  const std::vector<Fault>& all() const { return faults_; }

  // Adds the effects of each fault that hits `task`. Once one has decided the outcome, later ones
  // that would decide it do not see the command.
  void Strike(Task& task, Instant now, absl::FunctionRef<void(const Fault&)> on_hit);

 private:
  std::vector<Fault> faults_;
  FaultId last_id_ = 0;
};

absl::string_view KindName(const FaultKind& kind);

}  // namespace diskfarm::engine
