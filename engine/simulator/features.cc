#include "engine/simulator/features.h"

#include "engine/faults/all_kinds.h"
#include "engine/profiles/catalog.h"
#include "engine/simulator/health_model.h"

namespace diskfarm::engine::simulator {
namespace {

template <typename T>
struct Weighted {
  T value;
  size_t weight;
};

// Each choice with the chance `share`.
template <typename T>
std::vector<T> SubsetOf(Random& random, double share, std::initializer_list<Weighted<T>> choices) {
  std::vector<T> subset;
  for (const auto& [value, weight] : choices) {
    if (random.Chance(share)) subset.insert(subset.end(), weight, value);
  }
  return subset;
}

DriveSpec DrawDrive(Random& random, uint32_t lun) {
  const auto& profiles = BuiltInProfiles();
  std::shared_ptr<Profile> profile;
  do {
    // The two that have every command come up most.
    profile = std::make_shared<Profile>(
        *profiles[random.Below(random.Chance(0.3) ? 2 : profiles.size())]);
  } while (lun > 0 && profile->only_lun_zero);
  profile->format_ms = OneOf(random, {0, 10});
  profile->overwrite_ms = OneOf(random, {0, 10});
  return {.profile = profile,
          .unique_id = lun + 1,
          .first_health = std::make_shared<HealthChange>(
              HealthChange{WithSickness(Vitals::OfNewDrive(*profile), {})}),
          .physical_block_size = kBlockBytes,
          .queue_depth = 4U << random.Below(4),
          .step_bytes = OneOf(random, {2U, 3U, 8U}) * kBlockBytes};
}

std::vector<Op> DrawOps(Random& random) {
  using enum Op;
  std::vector<Op> ops =
      SubsetOf<Op>(random, OneOf(random, {0.2, 0.5, 0.9}),
                   {{kRead, 40},        {kWrite, 40},        {kVerify, 20},
                    {kPreFetch, 10},    {kWriteAtomic, 8},   {kWriteAndVerify, 20},
                    {kWriteSame, 14},   {kWriteLong, 8},     {kCompareAndWrite, 14},
                    {kOrWrite, 10},     {kUnmap, 10},        {kCopy, 20},
                    {kFormat, 2},       {kSanitize, 5},      {kFlush, 12},
                    {kReassign, 3},     {kStartStop, 1},     {kTestUnitReady, 6},
                    {kRequestSense, 4}, {kInquiry, 6},       {kReportLuns, 3},
                    {kModeSelect, 2},   {kLoadMicrocode, 1}, {kReadKeys, 2},
                    {kSelfTest, 3},     {kSetPortGroup, 1}});
  ops.insert(ops.end(), {kRead, kWrite});
  if (random.Chance(0.2))
    ops.insert(ops.end(), {Op::kReserve, Op::kRelease, Op::kRelease, Op::kRelease});
  if (random.Chance(0.25)) ops.insert(ops.end(), ops.size() / 4 + 1, kPersistentOut);
  return ops;
}

std::vector<Verb> DrawVerbs(Random& random) {
  using enum Verb;
  std::vector<Verb> verbs = SubsetOf<Verb>(random, OneOf(random, {0.2, 0.5, 0.9}),
                                           {{kFunction, 24},
                                            {kWithdraw, 4},
                                            {kLoseNexus, 3},
                                            {kSetModes, 3},
                                            {kRaiseAttention, 3},
                                            {kCondition, 3},
                                            {kPortState, 3},
                                            {kSetHealth, 4},
                                            {kPortDown, 1},
                                            {kReset, 2},
                                            {kPowerCut, 3},
                                            {kSnapshot, 2},
                                            {kRollBack, 3},
                                            {kClean, 2},
                                            {kResize, 3},
                                            {kDelete, 2},
                                            {kRestart, 2}});
  verbs.insert(verbs.end(), 40, kAddFault);
  verbs.insert(verbs.end(), 10, kRemoveFault);
  return verbs;
}

}  // namespace

Features Features::Draw(Random& random) {
  Features features;
  for (uint32_t lun = 0, luns = 1 + random.Below(3); lun < luns; ++lun)
    features.drives.push_back(DrawDrive(random, lun));
  features.ports = 1 + random.Below(2);
  for (size_t host = 0, hosts = 2 + random.Below(3); host < hosts; ++host) {
    features.names.push_back({std::string(1, static_cast<char>('a' + host)),
                              static_cast<uint16_t>(1 + host % features.ports)});
    const bool as_iscsi = random.Chance(0.3);
    features.options.push_back({.autosense = as_iscsi || random.Chance(0.8),
                                .device_id = host,
                                .truncates_short_writes = as_iscsi,
                                .needs_power = as_iscsi || random.Chance(0.2),
                                .needs_live_target = as_iscsi});
  }
  if (random.Chance(0.2)) features.shuffle = {random.Next(), 3, std::chrono::milliseconds(3)};
  features.store_lateness = OneOf(random, {0.0, 0.3, 0.6, 0.9});
  features.store_failures = OneOf(random, {0.0, 0.0, 0.005, 0.05});

  features.ops = DrawOps(random);
  features.verbs = DrawVerbs(random);
  const double share_of_kinds = OneOf(random, {0.15, 0.4, 1.0});
  for (const char* kind : kAllKindNames) {
    if (random.Chance(share_of_kinds)) features.fault_kinds.emplace_back(kind);
  }

  features.verb_rate = OneOf(random, {0.02, 0.08});
  features.mistakes = OneOf(random, {0.0, 0.005, 0.03});
  features.naca = OneOf(random, {0.0, 0.0, 0.1, 0.5});
  features.barriers = OneOf(random, {0.0, 0.1, 0.4});
  features.late_data = OneOf(random, {0.0, 0.3, 0.8});
  features.links = OneOf(random, {0.0, 0.05, 0.3});
  features.bus_events = OneOf(random, {0.0, 0.05});
  features.odd_modes = OneOf(random, {0.1, 0.5});
  return features;
}

}  // namespace diskfarm::engine::simulator
