#pragma once

#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "absl/functional/function_ref.h"
#include "base/extent.h"
#include "engine/sam/unit_attentions.h"
#include "engine/scsi/messages.h"

namespace diskfarm::engine {

struct DeferredError {
  Sense sense;
  Extent blocks;  // D4: other nexuses are kept off these until it is reported.
};

struct CopyStatus {
  bool failed = false;
  uint16_t segments = 0;
  uint32_t bytes = 0;
};

// What commands leave for later ones of the same nexus, and its loss wipes.
struct NexusMemory {
  bool prevents_removal = false;
  std::optional<Bytes> echo_buffer;
  std::map<uint8_t, CopyStatus> copies;  // By list identifier.
};

// What one unit knows of one I_T nexus, attached or departed.
struct Initiator {
  // Takes the oldest deferred error, if there is one.
  std::optional<Sense> TakeDeferredError();

  std::shared_ptr<const NexusName> name;
  NexusOptions options;
  bool attached = false;
  uint64_t departure = 0;  // Orders the departed.
  uint32_t tasks = 0;      // In the task set.
  UnitAttentions attentions;
  std::vector<DeferredError> deferred;
  NexusMemory memory;
};

// The nexuses that a unit has met. References stay valid until the nexus is forgotten.
class Initiators {
 public:
  static constexpr size_t kMaxDeparted = 256;
  static constexpr size_t kMaxDeferredErrors = 64;

  // UA11: one that is not known starts with the power-on unit attention.
  Initiator& Get(const NexusName& name);
  // Null if it is not known.
  Initiator* Find(const NexusName& name);

  // Marks it departed, and forgets the longest departed beyond the limit, except those to `keep`.
  void Depart(Initiator& initiator, absl::FunctionRef<bool(const NexusName&)> keep);

  // X8: forgets the departed and all that the others had pending.
  void PowerOn();

  // D1: posts an error for the nexus's next command. Past the limit the error is dropped: the nexus
  // has earlier ones to meet.
  void Defer(Initiator& initiator, Sense sense, Extent blocks);
  // D4: whether a nexus other than `sender` has yet to learn of an error in these blocks.
  bool OthersHaveErrorIn(Extent blocks, const Initiator& sender) const;

  // `except` may be null.
  void RaiseForAll(SenseCode attention, const Initiator* except = nullptr);

  size_t size() const { return known_.size(); }
  auto begin() { return known_.begin(); }
  auto end() { return known_.end(); }
  auto begin() const { return known_.begin(); }
  auto end() const { return known_.end(); }

 private:
  std::map<NexusName, Initiator> known_;
  uint64_t departures_ = 0;
  bool may_have_deferred_blocks_ = false;  // Spares most commands a look at every nexus.
};

}  // namespace diskfarm::engine
