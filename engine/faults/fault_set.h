#pragma once

#include <map>
#include <set>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "base/extent_set.h"
#include "engine/faults/fault.h"

namespace diskfarm::engine {

struct SavedFaults {
  std::vector<Fault> faults;  // Their times count from the moment of saving.
  FaultId last_id = 0;
  std::set<std::string> declarations;  // Of all that were declared, removed ones too.
};

// What has changed among the faults since the last update, so that saving costs as much as that.
// The pointers last until the set next changes.
struct FaultUpdate {
  Instant start{};  // When the set was made, which was the moment of its SavedFaults.
  Instant now{};
  FaultId last_id = 0;
  std::vector<const Fault*> added;
  std::vector<const Fault*> counted;  // Those whose counts have moved, added ones too.
  std::vector<FaultId> removed;
  std::map<FaultId, RunChanges> healed;                 // Of removed faults too.
  const std::set<std::string>* declarations = nullptr;  // Null if they are the same.
};

// The block of a fault that shows a mark; nothing for any other.
std::optional<Lba> MarkOf(const Fault& fault);

// What a fault must suit to be added to a unit.
struct FaultSite {
  absl::string_view profile;
  std::vector<const CommandSpec*> commands;  // Those that the unit accepts.
  Geometry geometry;
  size_t ports = 1;
};

// Refuses, with the reason, a fault that makes no sense or can never match on such a unit.
absl::Status ValidateFault(const FaultSpec& spec, const FaultSite& site);

// A command, or a part of one, as faults see it.
struct FaultSubject {
  const Request& request;
  const NexusName& nexus;
  Attribute attribute;  // As the initiator sent it.
  Geometry geometry;
};

// The faults of one unit, oldest first. A pointer to one lasts until the next is added or removed.
class FaultSet {
 public:
  static constexpr size_t kMaxFaults = 1024;
  // The ranges of blocks that faults have after their first: one fault, and all together. With
  // these, a list of all faults fits in a message.
  static constexpr size_t kMaxFurtherRangesOfAFault = 4095;
  static constexpr size_t kMaxFurtherRanges = 131'072;

  using Hits = absl::InlinedVector<const Fault*, 4>;

  // Refuses that many faults, or further ranges, on one unit.
  static absl::Status CheckLimits(size_t faults, size_t further_ranges);

  FaultSet(SavedFaults saved, Instant now);
  FaultUpdate TakeUpdate(Instant now);

  // `spec` was valid when it was checked. Fails only at the limits.
  absl::StatusOr<FaultId> Add(const FaultSpec& spec, Instant now);
  // Returns the fault as it last was; nothing if there is none with that id.
  std::optional<Fault> Remove(FaultId id);

  // Null if there is none with that id.
  const Fault* Find(FaultId id) const;
  const std::vector<Fault>& all() const { return faults_; }
  FaultId last_id() const { return last_id_; }

  const std::set<std::string>& declarations() const { return declarations_; }
  void SetDeclarations(std::set<std::string> names);

  // Counts the matches of `subject`, adds the effects of the faults that hit it as their Role
  // allows, and returns those faults.
  Hits Match(const FaultSubject& subject, Instant now, FaultEffects& effects);

  // The first tmf fault that hits the function; null if none does.
  const Fault* MatchFunction(const NexusName& nexus, TmfFunction function, Instant now);

  // Mends the bad blocks in `extent` that can be mended, and returns them. Marks are not among
  // them, and if `only_weak`, nor are any that cannot be read.
  std::vector<Extent> Heal(Extent extent, bool only_weak);
  // The last block that Heal() of them all would mend.
  std::optional<Lba> LastMendableIn(Extent extent) const;

  // These two are for the drive's own reads, which count as no match. They meet the blocks that
  // cannot be read by a fault that is not spent, and that is for every sender (H3).
  std::optional<Sense> FirstUnreadableIn(Extent extent, Instant now) const;
  // Without the marks. It stops once `visit` returns false.
  void ForEachDefect(Instant now, absl::FunctionRef<bool(Extent)> visit) const;

  // The marks of WRITE LONG are the medium's, and each shows here as a fault. This adds and removes
  // such faults, whatever the limit, until they are those of the ascending `marks`. It returns the
  // ones that it added.
  std::vector<FaultId> ShowMarks(const std::vector<Lba>& marks, Instant now);
  bool HasMarkIn(Extent extent) const;
  // Whether the block is bad, and nothing can mend it.
  bool IsBadForGood(Lba lba) const;

 private:
  FaultId Append(const FaultSpec& spec, Instant now);
  void NoteRemoved(Fault fault);

  std::vector<Fault> faults_;
  FaultId last_id_ = 0;
  std::set<std::string> declarations_;
  FaultUpdate update_;  // So far. Its last id is that of the last update.
};

}  // namespace diskfarm::engine
