#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/sam/outbox.h"
#include "engine/scsi/messages.h"
#include "engine/unit/logical_unit.h"

namespace diskfarm::engine {

class Target;

// The power cut of one unit.
struct UnitPowerCut {
  uint32_t lun = 0;
  PowerLoss loss;
};

// One I_T nexus: the only way for commands into the engine. It may outlive its target. Once it is
// lost, its commands end without status and its functions are rejected.
class Nexus {
 public:
  using UnitWatcher = std::function<void(uint32_t lun, UnitEvent event)>;

  Nexus(Target& target, NexusName name, const NexusOptions& options, Callback<> on_lost)
      : target_(&target), name_(std::move(name)), options_(options), on_lost_(std::move(on_lost)) {}

  const NexusName& name() const { return name_; }
  const NexusOptions& options() const { return options_; }
  bool attached() const { return target_ != nullptr; }
  // The cut that has ended a nexus which needs power. It is set from that instant on.
  const std::optional<UnitPowerCut>& power_cut() const { return power_cut_; }

  // From now until the nexus is lost, `watcher` hears of the target's units, in order with the
  // answers. It lasts as long as the nexus, and must not call into the engine.
  void WatchUnits(UnitWatcher watcher) { watcher_ = std::move(watcher); }

  // Its `on_end` may run before this returns.
  void Submit(Command command);
  // Hands over a write's data, asked for or not, or the transport's reason for having none. Data
  // for a command that has ended is dropped.
  void DeliverData(uint32_t lun, CommandId id, Bytes data, std::optional<SenseCode> error = {});
  // Aborts a command for its front door, whatever its tag and the profile's functions.
  void Withdraw(uint32_t lun, CommandId id);
  // `done` runs after the `on_end` of each command that the function aborts.
  void Manage(const Tmf& tmf, Callback<TmfResult> done);
  // Nexus loss.
  void Detach();

 private:
  friend class Target;

  Target* target_;
  const NexusName name_;
  const NexusOptions options_;
  Callback<> on_lost_;
  UnitWatcher watcher_;
  std::optional<UnitPowerCut> power_cut_;
};

struct Port {
  uint16_t group = 1;
  bool up = true;
};

// A SCSI target device: ports, logical units and the nexuses between them. One thread uses it.
class Target final : public TargetView {
 public:
  static constexpr size_t kMaxNexuses = 4096;
  static constexpr size_t kMaxPorts = 16;

  // The ports' relative identifiers count from 1.
  explicit Target(std::vector<Port> ports = {Port()}) : ports_(std::move(ports)) {}
  Target(const Target&) = delete;
  Target& operator=(const Target&) = delete;
  ~Target() override;

  // The LUN must be free. Both tell the nexuses that the list of LUNs has changed (UA18).
  LogicalUnit& AddUnit(uint32_t lun, UnitConfig config, const SavedState& saved);
  void RemoveUnit(uint32_t lun);

  // Null if the LUN has none.
  LogicalUnit* FindUnit(uint32_t lun) const;
  const std::map<uint32_t, std::unique_ptr<LogicalUnit>>& units() const { return units_; }
  // X12: false while it has units, and all are off.
  bool has_power() const { return units_.empty() || luns_off_.size() < units_.size(); }

  // Replaces a nexus of the same name, which is lost. `on_lost` runs once, after the `on_end` of
  // the nexus's last command, however the nexus ends.
  absl::StatusOr<std::shared_ptr<Nexus>> Attach(const NexusName& name, const NexusOptions& options,
                                                Callback<> on_lost);
  // Null if none of that name is attached.
  std::shared_ptr<Nexus> FindNexus(const NexusName& name) const;
  size_t nexus_count() const { return nexuses_.size(); }
  // Loses the nexuses that `doomed` selects, and returns how many.
  size_t DetachIf(absl::FunctionRef<bool(const NexusName&)> doomed);

  // Resets every unit that has power.
  void Reset(ResetKind kind, const NexusName* by);
  // Runs `then` once every answer so far has been delivered.
  void AfterAnswers(Callback<> then);

  const std::vector<Port>& ports() const { return ports_; }
  const Port& port(uint16_t id) const { return ports_[id - 1]; }
  // A port that goes down loses its nexuses, and refuses new ones.
  void SetPortUp(uint16_t id, bool up);

  Outbox& outbox() { return *outbox_; }

  std::vector<uint32_t> Luns() const override;
  void AcknowledgeLunList(const NexusName& nexus) override;
  std::optional<CopyUnit> FindCopyUnit(const Bytes& naa_name, const Device& own) override;

 private:
  friend class LogicalUnit;
  friend class Nexus;

  void Detach(Nexus& nexus);
  void DetachForPowerCut(const UnitPowerCut& cut);
  void NotePower(uint32_t lun, bool has_power);
  void TellWatchers(uint32_t lun, UnitEvent event);
  // For a LUN that has no unit, or one that is off.
  Completion AnswerWithoutUnit(const NexusName& nexus, const Command& command);
  TmfResult ManageAllUnits(const NexusName& nexus, TmfFunction function);
  void AnnounceLunChange();

  std::vector<Port> ports_;
  const std::shared_ptr<Outbox> outbox_ = std::make_shared<Outbox>();
  std::map<NexusName, std::shared_ptr<Nexus>> nexuses_;
  std::vector<uint32_t> untold_units_;  // By LUN; some may be gone.
  std::set<uint32_t> luns_off_;
  std::map<uint32_t, std::unique_ptr<LogicalUnit>> units_;
};

}  // namespace diskfarm::engine
