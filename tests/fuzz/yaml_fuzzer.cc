// Declarations and profiles, from the saved bytes to settings that are checked.
#include "engine/profiles/catalog.h"
#include "engine/unit/fault_control.h"
#include "server/codec/faults.h"
#include "server/declare/declaration.h"
#include "server/farm/disk_plan.h"

namespace diskfarm::server {
namespace {

void Fuzz(absl::string_view text) {
  if (const auto profile = engine::ParseProfile(text); profile.ok()) {
    Require(engine::ParseProfile(engine::FormatProfile(**profile)).ok(), "a profile reads back");
  }
  for (const DeclaredDisk& disk : ParseDeclaration(text).value_or(std::vector<DeclaredDisk>())) {
    const absl::StatusOr<DiskPlan> plan = DiskPlan::From({"default", disk.id}, disk.settings);
    if (!plan.ok()) continue;
    Require(DiskPlan::From(plan->name, plan->settings).ok(), "a stored disk loads again");
    for (const DeclaredFault& declared : disk.faults) {
      const absl::StatusOr<engine::FaultSpec> spec = ToSpec(declared.fault);
      if (!spec.ok() ||
          !engine::ValidateFault(*spec, *plan->config.drive.profile, plan->geometry, 1).ok())
        continue;
      Require(ToSpec(ToProto(engine::Fault{.spec = *spec}, {})).ok(), "a stored fault loads again");
    }
  }
}

}  // namespace
}  // namespace diskfarm::server

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  diskfarm::server::Fuzz(diskfarm::AsText({data, size}));
  return 0;
}
