#pragma once

#include <set>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "engine/faults/fault.h"

namespace diskfarm::engine {

struct Device;
struct Task;

struct SavedFaults {
  std::vector<Fault> faults;  // Their times count from the moment of saving.
  FaultId last_id = 0;
  std::set<std::string> declarations;  // Of all that were declared, removed ones too.
};

// The faults of one unit, oldest first.
class FaultSet {
 public:
  static constexpr size_t kMaxFaults = 1024;

  FaultSet(SavedFaults saved, Instant now);
  SavedFaults Saved(Instant now) const;

  // Refuses, with the reason, a fault that makes no sense or can never match on such a unit.
  static absl::Status Validate(const FaultSpec& spec, const Profile& profile, Geometry geometry,
                               size_t ports);
  // Adds one that was valid when it was checked.
  absl::StatusOr<FaultId> Add(const FaultSpec& spec, Instant now);

  // Returns the fault as it last was; nothing if there is none with that id.
  std::optional<Fault> Remove(FaultId id);

  const Fault* Find(FaultId id) const;
  const std::vector<Fault>& all() const { return faults_; }

  const std::set<std::string>& declarations() const { return declarations_; }
  std::set<std::string>& declarations() { return declarations_; }

  // Adds the effects of each fault that hits `task`, as its Role allows.
  void Strike(Task& task, const Device& device, absl::FunctionRef<void(const Fault&)> on_hit);

  // The first tmf fault that hits the function, if any.
  const Fault* StrikeFunction(const NexusName& nexus, TmfFunction function, Instant now);

  // Mends the bad blocks in `extent` that can be, and returns those that were defects of the
  // medium. Sets `changed` if it mends any.
  std::vector<Extent> Heal(Extent extent, bool only_marks, bool& changed);
  bool IsBadForGood(Lba lba) const;

 private:
  std::vector<Fault> faults_;
  FaultId last_id_ = 0;
  std::set<std::string> declarations_;
};

absl::string_view KindName(const FaultKind& kind);

}  // namespace diskfarm::engine
