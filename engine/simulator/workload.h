#pragma once

#include "engine/simulator/features.h"
#include "engine/simulator/unit_model.h"

namespace diskfarm::engine::simulator {

// Draws the commands, functions and faults of a run, within its features. It looks at the model,
// as a test looks at its disk, so that most of them get far enough to matter.
class Workload {
 public:
  Workload(Random random, const Features& features, const World& world)
      : random_(random), features_(features), world_(world) {}

  // `naa_by_lun` is how a copy names the units.
  std::shared_ptr<Plan> NextCommand(size_t host, uint32_t lun,
                                    const std::vector<uint64_t>& naa_by_lun);
  std::shared_ptr<Plan> NextRequestSense(size_t host, uint32_t lun);
  Tmf NextFunction(size_t host, uint32_t lun);
  Modes NextModes(const Profile& profile);
  // It may be one that the unit refuses. Nothing if the run has no faults.
  std::optional<FaultSpec> NextFault(uint32_t lun);
  // With random settings. Nothing, and a failure, for a kind that it does not know.
  std::optional<FaultKind> NextKind(absl::string_view name);

 private:
  template <typename T>
  T OneOf(std::initializer_list<T> choices) {
    return simulator::OneOf(random_, choices);
  }
  bool Mistake(double share = 1) { return random_.Chance(features_.mistakes * share); }

  Op NextOp(size_t host, const UnitModel* unit);
  Form NextForm(Op op, const Profile& profile);
  void DrawQueueing(Plan& plan, const UnitModel* unit);
  void DrawOptions(Plan& plan, const UnitModel* unit);
  void DrawPersistent(Plan& plan, const UnitModel* unit);
  void DrawData(Plan& plan, const UnitModel* unit, const std::vector<uint64_t>& naa_by_lun);
  Extent NextExtent(uint32_t lun);
  BlockRanges NextRanges(uint32_t lun);

  Random random_;
  const Features& features_;
  const World& world_;
  CommandId last_id_ = 0;
};

}  // namespace diskfarm::engine::simulator
