#include "server/farm/hosted_target.h"

#include "base/status_macros.h"

namespace diskfarm::server {
namespace {

// What one unit keeps for one nexus, attached or departed.
constexpr size_t kBytesOfAKnownNexus = 400;

}  // namespace

HostedTarget::HostedTarget(std::shared_ptr<NamespaceShares> shares, Lane& lane, Counters& counters,
                           Name name, std::vector<uint32_t> port_groups)
    : shares_(std::move(shares)),
      lane_(lane),
      counters_(counters),
      name_(std::move(name)),
      port_groups_(std::move(port_groups)),
      nexus_memory_(shares_->tenant->state->Take(0)) {
  links_.resize(port_groups_.size());
  for (std::shared_ptr<Link>& link : links_) link = std::make_shared<Link>();
}

void HostedTarget::Clock::Post(Callback<> work) {
  target_.lane_.Post(
      [work = std::move(work), goes_on = target_.shares_->tenant->commands->BeginWork()]() mutable {
        work();
      });
}

Counters& HostedTarget::counters() const {
  lane_.loop().AssertHeld();
  return counters_;
}

engine::Target* HostedTarget::engine() const {
  lane_.loop().AssertHeld();
  return engine_.get();
}

engine::LogicalUnit& HostedTarget::AddUnit(uint32_t lun, engine::UnitConfig config,
                                           const engine::SavedState& saved) {
  if (engine() == nullptr) {
    std::vector<engine::Port> ports;
    ports.reserve(port_groups_.size());
    for (const uint32_t group : port_groups_) ports.push_back({static_cast<uint16_t>(group)});
    engine_ = std::make_unique<engine::Target>(std::move(ports));
  }
  engine::LogicalUnit& unit = engine_->AddUnit(lun, std::move(config), saved);
  nexus_memory_.Resize(nexus_memory_.amount() + unit.initiators().size() * kBytesOfAKnownNexus);
  return unit;
}

void HostedTarget::RemoveUnit(uint32_t lun) {
  const size_t freed = engine()->FindUnit(lun)->initiators().size() * kBytesOfAKnownNexus;
  nexus_memory_.Resize(nexus_memory_.amount() - std::min(freed, nexus_memory_.amount()));
  engine_->RemoveUnit(lun);
  if (!engine_->units().empty()) return;
  engine_.reset();
  RestoreLinks();
}

void HostedTarget::RestoreLinks() {
  lane_.loop().AssertHeld();
  for (const std::shared_ptr<Link>& link : links_) {
    link->SetLoginAnswer(std::nullopt);
    link->EndSilence();
  }
}

absl::StatusOr<std::shared_ptr<engine::Nexus>> HostedTarget::Attach(
    const engine::NexusName& name, const engine::NexusOptions& options, Callback<> on_lost) {
  if (engine() == nullptr) return absl::NotFoundError("its target was deleted");
  CountNexuses();  // Units may have forgotten some.
  const size_t most_needed = engine_->units().size() * kBytesOfAKnownNexus;
  DISKFARM_RETURN_IF_ERROR(
      shares_->TakeState(most_needed, "another nexus", /*stretches=*/true).status());
  DISKFARM_ASSIGN_OR_RETURN(
      auto nexus,
      engine_->Attach(name, options, [&counters = counters_, lost = std::move(on_lost)]() mutable {
        counters.nexuses.Subtract(1);
        lost();
      }));
  counters_.nexuses.Add(1);
  CountNexuses();
  return nexus;
}

void HostedTarget::CountNexuses() {
  size_t known = 0;
  for (const auto& [lun, unit] : engine_->units()) known += unit->initiators().size();
  nexus_memory_.Resize(known * kBytesOfAKnownNexus);
}

}  // namespace diskfarm::server
